package statsview

import (
	"cmp"
	"slices"
	"sort"

	"github.com/casstor/casstor/gc"
)

// These bound the page's size. There is room for some versions of every listed name.
const (
	maxListedNames    = 500
	maxListedVersions = 2000
)

// tables are the names and versions that the page lists, and what it leaves out.
type tables struct {
	Names []listedName
	// VersionsPerName is the most versions that any name may list.
	VersionsPerName               int64
	OmittedNames, OmittedVersions int64
}

type listedName struct {
	gc.NameStats
	VersionCount int64
	// Newest are the listed versions, newest first.
	Newest []gc.VersionStats
}

func newTables(all []gc.NameStats) tables {
	names := chooseNames(all)
	perName := versionsPerName(names)
	t := tables{VersionsPerName: int64(perName), OmittedNames: int64(len(all) - len(names))}
	for _, n := range all {
		t.OmittedVersions += int64(len(n.Versions))
	}
	for _, n := range names {
		newest := slices.Clone(n.Versions[max(len(n.Versions)-perName, 0):])
		slices.Reverse(newest)
		t.Names = append(t.Names, listedName{n, int64(len(n.Versions)), newest})
		t.OmittedVersions -= int64(len(newest))
	}
	return t
}

// chooseNames keeps the names that added the most, sorted by name.
func chooseNames(all []gc.NameStats) []gc.NameStats {
	if len(all) <= maxListedNames {
		return all
	}
	names := slices.Clone(all)
	slices.SortStableFunc(names, func(a, b gc.NameStats) int { return cmp.Compare(b.AddedBytes, a.AddedBytes) })
	names = names[:maxListedNames]
	slices.SortFunc(names, func(a, b gc.NameStats) int { return cmp.Compare(a.Name, b.Name) })
	return names
}

// versionsPerName is the highest limit that fits, so that one long history cannot crowd out the others.
func versionsPerName(names []gc.NameStats) int {
	return sort.Search(maxListedVersions, func(limit int) bool {
		listed := 0
		for _, n := range names {
			listed += min(len(n.Versions), limit+1)
		}
		return listed > maxListedVersions
	})
}
