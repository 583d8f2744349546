package cassandra

import (
	"fmt"
	"strings"
	"testing"
)

func TestReplicationFitsTheCluster(t *testing.T) {
	one, two := Counts{"dc1": 5}, Counts{"dc1": 4, "dc2": 2}
	for _, c := range []struct {
		data, meta string
		nodes      Counts
		want       string
	}{
		{"", "", one, "dc1=3 dc1=3"},
		{"", "", two, "dc1=3,dc2=2 dc1=3,dc2=2"},
		{"1", "", one, "dc1=1 dc1=3"},
		{"5", "", one, "dc1=5 dc1=5"},
		{"2", "1", two, "dc1=2,dc2=2 dc1=1,dc2=1"},
		{"dc1=2", "", two, "dc1=2 dc1=3"},
		{"dc2=1, dc1=3", "", two, "dc1=3,dc2=1 dc1=3,dc2=2"},
		{"3", "", two, "copies of data: 3 copies need 3 nodes, and datacenter dc2 has 2"},
		{"", "6", one, "copies of metadata: 6 copies need 6 nodes, and datacenter dc1 has 5"},
		{"dc3=1", "", two, `no datacenter "dc3"; its nodes are dc1=4,dc2=2`},
	} {
		wish := Replication{Data: wishFor(t, c.data), Meta: wishFor(t, c.meta)}
		data, meta, err := wish.fit(c.nodes)
		if got := fmt.Sprint(data, meta, err); !strings.Contains(got, c.want) {
			t.Errorf("%q and %q on %s: got %s, want %s", c.data, c.meta, c.nodes, got, c.want)
		}
	}
}

func wishFor(t *testing.T, text string) Copies {
	if text == "" {
		return Copies{}
	}
	wish, err := ParseCopies(text)
	if err != nil {
		t.Fatal(err)
	}
	return wish
}

func TestBadCopies(t *testing.T) {
	for _, text := range []string{"", "0", "-1", "three", "99999999999", "dc1", "dc1=", "=3", "dc1=0", "dc1=3,", "3,dc2=1", "dc1=1,dc1=2"} {
		if wish, err := ParseCopies(text); err == nil {
			t.Errorf("%q was accepted as %v", text, wish)
		}
	}
}
