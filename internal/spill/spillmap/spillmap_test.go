package spillmap

import (
	"fmt"
	"testing"
)

func TestValuesSurviveSpilling(t *testing.T) {
	m := Map{limit: 1000}
	defer m.Close()
	key := func(i int) Key { return Key{byte(i % 7), 30: byte(i >> 8), 31: byte(i)} } // few buckets, long chains
	for i := range 500 {
		if err := m.Put(key(i), fmt.Sprint("path/", i)); err != nil {
			t.Fatal(err)
		}
	}
	for i := range 600 {
		want := fmt.Sprint("path/", i)
		if i >= 500 {
			want = ""
		}
		if got, err := m.Get(key(i)); err != nil || got != want {
			t.Errorf("got %q, %v, want %q", got, err, want)
		}
	}
	if len(m.held) > 10 {
		t.Errorf("%d values are in memory", len(m.held))
	}
}
