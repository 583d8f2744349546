package catalog

import (
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/stamp"
	"github.com/casstor/casstor/internal/format/wire"
	"github.com/casstor/casstor/internal/tree"
)

// MaxTextSize bounds a version's host and source.
const MaxTextSize = 8 << 10

// Number counts a name's versions from 1.
type Number int64

// Version is one record in a name's log.
type Version struct {
	Name   Name
	Number Number
	// Folder marks a record that makes Name a folder, and has only Time besides, and after a move Source.
	Folder bool
	// Time is when the store began, before it read anything, or an earlier time that it was given.
	Time time.Time
	// Began is when it really began, if Time was given, and else zero.
	Began time.Time
	// Inherited, unless zero, is when the oldest store began that Root has entries from.
	Inherited    time.Time
	Root         tree.Entry
	Host, Source string
	Tags         []string
	// Files counts all entries but directories, and Bytes their sizes.
	Files, Bytes int64
	// Skipped counts the entries that could not be read, or changed meanwhile.
	Skipped               int64
	NewBytes, StoredBytes int64
	Exclusions            Exclusions
	// ListedGaps may be fewer than Skipped counts. Use Gaps and SetGaps.
	ListedGaps Gaps
	Lineage    Lineage
	Imported   Imported
	// Owners are those whose bundles it may rest on. It is empty if none of it came through a server.
	Owners []bundle.Owner
	// Arrival is zero unless this very version did.
	Arrival stamp.Arrival
	// Unknown stays with the version when it is moved, rewritten, undeleted or copied to
	// another repository. Like its tags, it does not pass to a new version made from it.
	Unknown wire.Unknown
}

func (v *Version) String() string { return fmt.Sprintf("%s@%d", v.Name, v.Number) }

// Identity is what a version keeps when it is copied, moved or rewritten.
type Identity struct {
	dated, began tree.Time
	host, source string
}

// Identity returns v's.
func (v *Version) Identity() Identity {
	return Identity{tree.TimeOf(v.Time), tree.TimeOf(v.Began), v.Host, v.Source}
}

// ReadSince returns a time before which none of v's files was read.
func (v *Version) ReadSince() time.Time {
	if !v.Inherited.IsZero() && v.Inherited.Before(v.Time) {
		return v.Inherited
	}
	return v.Time
}

// Inherit notes that v has entries of from.
func (v *Version) Inherit(from *Version) {
	if since := from.ReadSince(); v.Inherited.IsZero() || since.Before(v.Inherited) {
		v.Inherited = since
	}
}
