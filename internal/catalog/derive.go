package catalog

import (
	"strings"

	"github.com/casstor/casstor/internal/tree"
)

// BuildOn makes v the start of an edit of base.
func (v *Version) BuildOn(base *Version) {
	v.Root, v.Files, v.Bytes, v.Skipped, v.Exclusions = base.Root, base.Files, base.Bytes, base.Skipped, base.Exclusions
	v.Inherit(base)
}

// Vacate notes that all at path is replaced.
func (v *Version) Vacate(path []string) {
	if v.Exclusions = v.Exclusions.without(strings.Join(path, "/")); len(path) == 0 {
		v.Exclusions.Recorded = true
	}
}

// Adopt notes that entry, which source has at from, is put at to.
func (v *Version) Adopt(source *Version, entry *tree.Entry, from, to []string) {
	if entry.Type == tree.Dir {
		v.Exclusions = v.Exclusions.with(source.Exclusions.subtree(strings.Join(from, "/")), strings.Join(to, "/"))
	}
}
