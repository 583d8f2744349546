package gc

import (
	"slices"
	"strings"
	"time"

	"github.com/casstor/casstor/internal/catalog"
)

// success finds when data last came into a name completely.
type success struct {
	wasStored bool
	// stored is when the newest complete store began. inherited serves for a name that has
	// only edits, as a copy has, and is the age of the data that those were made from.
	stored, inherited time.Time
}

func (s *success) add(v *catalog.Version) {
	edited, complete := isEdit(v), v.Skipped == 0
	switch s.wasStored = s.wasStored || !edited; {
	case complete && !edited && v.Time.After(s.stored):
		s.stored = v.Time
	case complete && edited && v.ReadSince().After(s.inherited):
		s.inherited = v.ReadSince()
	}
}

func (s *success) last() time.Time {
	if s.wasStored {
		return s.stored
	}
	return s.inherited
}

// isEdit reports whether v only rearranges what was stored before. An append brings new data.
func isEdit(v *catalog.Version) bool {
	verb, _, _ := strings.Cut(v.Source, " ")
	return slices.Contains([]string{"rm", "mv", "cp", "mkdir"}, verb)
}
