package tree

import "github.com/casstor/casstor/internal/format/object"

// Offset returns where the next entry starts.
func (l *Listing) Offset() int64 { return l.offset }

// Resume opens the listing at ref where an earlier reading's Offset stood.
func Resume(source Source, ref object.Ref, offset int64) *Listing {
	return &Listing{source: source, ref: ref, offset: offset}
}
