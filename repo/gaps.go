package repo

import (
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/growable"
)

// GapKind is what a version lacks of an entry.
type GapKind string

// The kinds of gap.
const (
	// GapMissing is an entry that could not be read, and is left out with all below it.
	GapMissing GapKind = "missing"
	// GapChanging is a file that is stored as it was read, while it changed.
	GapChanging GapKind = "changing"
	// GapXattrs is an entry that lacks only extended attributes. Version.Skipped does not count it.
	GapXattrs GapKind = "xattrs"
)

// Gap is something that a version lacks of its source.
type Gap struct {
	// Path is relative to the version's root, which is "".
	Path string
	Kind GapKind
	// Below means that the gap stands for Count entries somewhere at or below Path: there
	// were too many to list, or the first release wrote the version. With a Cause, they
	// could not be counted either, and Count is at least 1.
	Below bool
	Count int64
	// Cause is the text of the error. It may be empty if Below.
	Cause string

	_ growable.Mark
}

func gapsOf(v *catalog.Version) (gaps []Gap) {
	kinds := [...]GapKind{catalog.GapMissing: GapMissing, catalog.GapChanging: GapChanging, catalog.GapXattrs: GapXattrs}
	for _, g := range v.Gaps() {
		if g.Count > 0 {
			gaps = append(gaps, Gap{Path: g.Path, Kind: kinds[g.Kind], Below: g.Below, Count: g.Count, Cause: g.Cause})
		}
	}
	return gaps
}
