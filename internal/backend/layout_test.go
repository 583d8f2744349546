package backend

import "testing"

func TestParseLayout(t *testing.T) {
	if l, err := ParseLayout("6+3"); err != nil || l != (Layout{6, 3}) {
		t.Errorf("6+3 = %v, %v", l, err)
	}
	for _, text := range []string{"", "6", "6+", "6+0", "0+3", "-1+3", "6+3+1", "6 + 3", "06+3", "60+5", "9223372036854775807+2"} {
		if l, err := ParseLayout(text); err == nil {
			t.Errorf("%q = %v", text, l)
		}
	}
}

func FuzzParseLayout(f *testing.F) {
	f.Add("6+3")
	f.Fuzz(func(t *testing.T, text string) {
		if l, err := ParseLayout(text); err == nil && (l.String() != text || l.Shards() < 2 || l.Shards() > MaxShards) {
			t.Errorf("%q = %v", text, l)
		}
	})
}
