package catalog

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/wire"
	"github.com/casstor/casstor/internal/tree"
)

func TestSelectors(t *testing.T) {
	zone := time.FixedZone("", 2*3600)
	for text, end := range map[string]string{
		"2026-03-31":                "2026-03-31T22:00:00Z",
		"2026-03-31T10:00":          "2026-03-31T08:01:00Z",
		"2026-03-31 10:00:59":       "2026-03-31T08:01:00Z",
		"2026-03-31T10:00Z":         "2026-03-31T10:01:00Z",
		"2026-03-31T10:00:00-05:00": "2026-03-31T15:00:01Z",
		"2026-03-31T10:00:00.5Z":    "2026-03-31T10:00:00.500000001Z",
	} {
		if s, ok := parseSelector(text, zone); !ok || !s.timed || s.before.UTC().Format(time.RFC3339Nano) != end {
			t.Errorf("%s gave %+v, want the end %s", text, s, end)
		}
	}
	for element, want := range map[string]string{
		"a@1": "a", "a@b@latest": "a@b", "a@99999999999999999999": "a",
		"a@b": "a@b", "a@": "a@", "@1": "@1", "a@-1": "a@-1", "a@1x": "a@1x", "a@2026-13-01": "a@2026-13-01",
	} {
		if base, _, found := cutSelector(element); base != want || found != (want != element) {
			t.Errorf("%s gave %s, %v", element, base, found)
		}
	}
}

func FuzzName(f *testing.F) {
	f.Add("/hosts/./web@1a//etc/")
	f.Fuzz(func(t *testing.T, text string) {
		name, err := ParseName(text)
		if err != nil {
			return
		}
		if again, err := ParseName(string(name)); err != nil || again != name || name.Parent().Child(name.Base()) != name {
			t.Errorf("%q is not in its final form: %q, %v", name, again, err)
		}
		if base, s, _ := cutSelector(name.Base() + "@12"); base != name.Base() || s.number != 12 {
			t.Errorf("the versions of %q cannot be named", name)
		}
	})
}

func FuzzVersion(f *testing.F) {
	v := Version{
		Name: "a/b", Time: time.Unix(-1, 2), Root: tree.Entry{Type: tree.Dir}, Host: "h", Source: "s", Tags: []string{"x", "y"},
		Files: 1, Bytes: 2, Skipped: 3, NewBytes: 4, StoredBytes: 5, Inherited: time.Unix(-6, 7),
		Exclusions: Exclusions{true, []Exclusion{{"at", "from", []string{"*.o", "!a.o"}, []string{"mnt"}, true}}},
		ListedGaps: Gaps{{"a/b", GapChanging, false, 1, "why"}, {"", GapMissing, true, 2, ""}},
		Lineage:    Lineage{Origin{"host", "source"}, true, true, 1e18},
	}
	if got, err := parseVersion(v.encode()); err != nil || !cmp.Equal(got, v) {
		f.Fatalf("got %+v, %v", got, err)
	}
	f.Add(v.encode())
	f.Add([]byte("\n\x03a/b\x18\x01 \x02*\x02\b\x02\xc8\x01h")) // a gap without an arrival
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := parseVersion(data)
		if err != nil {
			return
		}
		if again, err := parseVersion(v.encode()); err != nil || !cmp.Equal(again, v) {
			t.Errorf("%+v came back as %+v, %v", v, again, err)
		}
	})
}

func FuzzPin(f *testing.F) {
	var pin wire.Record
	pin.Bytes(fieldPinned, (&tree.Entry{Type: tree.File, Content: object.Ref{ID: object.ID{1}, Size: 1}}).Encode(nil))
	f.Add([]byte(pin))
	f.Fuzz(func(t *testing.T, data []byte) {
		roots, _ := parsePin(data)
		for _, root := range roots {
			if root.Content.Validate() != nil || len(roots) > MaxPinned {
				t.Errorf("%d roots, among them %+v", len(roots), root)
			}
		}
	})
}
