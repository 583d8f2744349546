package catalog

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/tree"
)

func wantLacks(t *testing.T, v *Version, skipped int64, lacking, whole string) {
	t.Helper()
	again, err := parseVersion(v.encode())
	if err != nil || again.Skipped != skipped {
		t.Errorf("%d were skipped, want %d: %v", again.Skipped, skipped, err)
	}
	for paths, want := range map[string]bool{lacking: true, whole: false} {
		for path := range strings.FieldsSeq(paths) {
			if got := again.Gaps().MayLack(path); got != want {
				t.Errorf("it may lack %s: %v", path, got)
			}
		}
	}
}

func TestGapsFollowEdits(t *testing.T) {
	dir := tree.Entry{Type: tree.Dir}
	stored := &Version{Root: dir}
	stored.SetGaps(Gaps{{Path: "a/secret", Kind: GapMissing, Count: 1}, {Path: "db", Kind: GapChanging, Count: 1}, {Path: "b", Kind: GapXattrs, Count: 1}})
	wantLacks(t, stored, 2, "a a/secret a/secret/below", "a/other a/secrets b db")

	var v Version
	v.BuildOn(stored)
	v.Adopt(stored, &dir, []string{"a"}, []string{"c"})
	v.MoveAway([]string{"a"})
	wantLacks(t, &v, 2, "a/secret c/secret", "c/other")
	v.Vacate([]string{"c"})
	wantLacks(t, &v, 1, "a/secret", "c/secret")
	wantLacks(t, stored, 2, "a/secret", "c")

	old := &Version{Root: dir, Skipped: 3}
	wantLacks(t, old, 3, "any any/where", "")
	v.Adopt(old, &tree.Entry{Type: tree.File}, []string{"x"}, []string{"file"})
	v.Adopt(old, &dir, []string{"y"}, []string{"d"})
	wantLacks(t, &v, 4, "d/any", "file e")
}

func TestManyGapsAreSummedUpWhereTheyLie(t *testing.T) {
	var gaps Gaps
	exact := Gap{Path: "a/b/c", Kind: GapMissing, Count: 1, Cause: "denied"}
	gaps.Add(exact)
	for i := range 3 * maxGaps {
		gaps.Add(Gap{Path: fmt.Sprint("many/", i), Kind: GapMissing, Count: 1})
	}
	if want := (Gaps{exact, {Path: "many", Kind: GapMissing, Below: true, Count: 3 * maxGaps}}); !slices.Equal(gaps, want) {
		t.Errorf("got %+v", gaps)
	}
	deep := "deep/" + strings.Repeat(strings.Repeat("x", 999)+"/", 200) + "file"
	gaps.Add(Gap{Path: deep, Kind: GapMissing, Count: 1, Cause: strings.Repeat("long", 100)})
	v := &Version{Root: tree.Entry{Type: tree.Dir}}
	v.SetGaps(gaps)
	wantLacks(t, v, 3*maxGaps+2, "a/b/c many/7 "+deep, "other")
}

func TestRepeatedSumsFromARecordAreMerged(t *testing.T) {
	gaps := slices.Repeat(Gaps{{Kind: GapChanging, Below: true, Count: 1}}, maxGaps)
	if gaps.Add(Gap{Path: "a", Kind: GapMissing, Count: 1}); len(gaps) != 2 || gaps.Skipped() != maxGaps+1 {
		t.Errorf("got %+v", gaps)
	}
}
