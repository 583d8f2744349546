package backend

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
)

// ErrWriters is the ErrBusy of a cleanup that must wait for writers.
var ErrWriters error = writersError{}

// BlameWriters makes the failure to get a lock alone say who has it.
func BlameWriters(ctx context.Context, err error, activity func(context.Context) (writing, cleaning bool, _ error)) error {
	if errors.Is(err, ErrBusy) {
		if writing, _, _ := activity(ctx); writing {
			return ErrWriters
		}
	}
	return err
}

type writersError struct{}

func (writersError) Error() string { return "a writer is in the way" }
func (writersError) Unwrap() error { return ErrBusy }

// Upkeep surveys and cleans a repository. Its time grows with the number of
// objects, and its memory does not.
type Upkeep interface {
	// Inventory calls visit, never concurrently, for each object that Has would
	// report, and again for each further copy that a sweep could remove. Objects
	// that come or go meanwhile may be missed. It goes on past a part that is
	// unreadable, and then returns an error that wraps object.ErrDamaged.
	Inventory(ctx context.Context, visit func(Stored)) error

	// Partitions yields once each partition of a table that has records, and maybe
	// some that have none. An error ends the sequence.
	Partitions(ctx context.Context, table Table) iter.Seq2[Partition, error]

	// Estimate says what a sweep would remove. It changes nothing, and is in no
	// writer's way.
	Estimate(ctx context.Context, s Sweep) (Swept, error)

	// Clean opens the cleanup window without waiting. It fails with ErrWriters while
	// any writer is at work, and with ErrBusy while another window is open. Until
	// the window closes, Begin fails with ErrBusy. Reads and the catalog work on.
	Clean(ctx context.Context) (Cleaner, error)

	// CleanBesideWriters opens a window that only other cleanups have to wait for, whose Cleaner
	// has a Sharing. Where there can be none, it is Clean.
	CleanBesideWriters(ctx context.Context) (Cleaner, error)
}

// Queue is a back end on which writers can give way to a cleanup that waits for its
// turn. It decides who waits, and nothing about safety.
type Queue interface {
	// Enqueue says that a cleanup waits, until leave is called or the process dies.
	Enqueue(ctx context.Context) (leave func(), err error)
	// CleanupWaits reports whether one does.
	CleanupWaits(ctx context.Context) (bool, error)
}

// Vouching is a back end on which asking about every object is costly, and that therefore keeps
// track of whether any has been found lost.
type Vouching interface {
	// Vouches reports whether no live version is known, or suspected, to lack an object.
	Vouches(ctx context.Context) (bool, error)
	// Doubt makes that false, until a sweep that IsWhole. So does all that drops a needed object.
	Doubt(ctx context.Context) error
}

// Indexed is a back end whose Inventory goes by an index, which content may be lost under.
type Indexed interface {
	// Contents calls visit, never concurrently, for the objects that it finds in storage.
	// It may repeat some, and miss those that it cannot readily read.
	Contents(ctx context.Context, visit func(object.ID)) error
}

// Stored describes an object in storage.
type Stored struct {
	ID   object.ID
	Kind object.Kind
	// Size is as in Object, and Length is that of its Data.
	Size, Length int
	// Head is a bundle's. Only Inventory is sure to give it.
	Head *bundle.Head
}

// Ref returns what reads the object's stored bytes.
func (s Stored) Ref() object.Ref {
	return object.Ref{ID: s.ID, Size: int64(s.Size), Depth: uint8(s.Kind)}
}

// A Cleaner is an open cleanup window. It may be frozen or killed at any point,
// and for any length of time. If it has lost the window meanwhile, it harms
// nothing that a later writer has stored or relies on, and its calls may fail
// with ErrBusy.
type Cleaner interface {
	Fence

	// Pins returns the roots of writers that are no longer waited for, but may still
	// record their version. The caller reads the catalog after this.
	Pins(ctx context.Context) ([][]byte, error)

	// Reindex rebuilds what Has and Inventory answer from, out of what is really
	// stored, and salvages the objects in parts that Inventory finds unreadable.
	Reindex(ctx context.Context, intact Intact) error

	// Sweep removes objects, and whatever writers and sweeps that died have left
	// behind. Without a Sharing it is the last call before Close, and may itself close the window.
	Sweep(ctx context.Context, s Sweep) (Swept, error)

	// Sharing is nil if the window shuts writers out.
	Sharing() Sharing

	// Close closes the window within a moment, even if its contexts have ended.
	Close() error
}

// Sharing lets a cleanup work beside writers. Once one is about, a Sweep only dooms what it would
// remove. No later writer relies on that, and it is due when the earlier ones have ended.
type Sharing interface {
	// IsAlone is true while the window is open, and no writer has been at work in it.
	IsAlone(ctx context.Context) (bool, error)

	// BeginRound comes before each reading of the catalog that a Sweep goes by. It returns nil
	// if nothing is due.
	BeginRound(ctx context.Context) (Due, error)

	// Postpone dooms records too, and notes whom they and the doomed objects wait for. It
	// returns how many writers those are.
	Postpone(ctx context.Context, records []RecordKey) (writers int, err error)
}

// Due tells the doomed records that no writer can still build on.
type Due func(RecordKey) bool

// Intact reports whether data, which it may change, is a good copy of the object.
type Intact func(o Stored, data []byte) bool

// Sweep says what to remove. Its functions are safe for concurrent use.
type Sweep struct {
	// Keep tells the objects that must stay. A bundle stays or goes with all its keys.
	Keep func(object.ID) bool
	// Intact must have passed one copy of a kept object before another is removed.
	Intact Intact
	// IsListing, if set, tells the blocks that are stored with the segments, and not with
	// files' blocks. Without it, what was stored apart is not brought together.
	IsListing func(object.ID) bool
	// Deadline, unless zero, is when the sweep has stopped, with its work so far
	// kept. Every sweep gets further than the one before it, given a moment.
	Deadline time.Time
	// Waste is the share of the stored bytes that may stay although they are dead,
	// where removing them means rewriting much that is not.
	Waste float64
	// HasSuperseded means that some objects go because kept ones have their content, which
	// must then be durable first.
	HasSuperseded bool
	// OnlyDue removes just what is due. Keep has to cover every record that is not, removed or not.
	OnlyDue bool
	// SetAside asks to keep what is not kept somewhere out of use, if that is possible.
	SetAside bool
	// IsWhole means that the marking has found all that the versions need.
	IsWhole bool
	// Lap, if set, confines the sweep to the slice that was last scouted.
	Lap Lap
}

// Swept is what a sweep did.
type Swept struct {
	// Blocks and Segments were removed, and had Bytes as their lengths.
	Blocks, Segments, Bytes int64
	// Freed is the room that is free again by now.
	Freed int64
	// Doomed is the length of the objects that have to wait for writers.
	Doomed int64
	// Unreadable counts the packs that were passed over, as their tables are damaged.
	Unreadable int
	// Complete means that another sweep would find nothing more to do, but for those.
	Complete bool
}

// Upgrader is storage that can be taken from format 1 to format 2.
type Upgrader interface {
	// Upgrade first shuts out, for good, the writers and cleanups that know only format 1,
	// those that are running, waiting or frozen too. Then it replaces the config, atomically.
	// It fails with ErrBusy, without waiting, while one is known to be at work. Wherever it is
	// killed, this release can use the repository, and a second call finishes. If config is
	// in place already, nobody is in its way.
	Upgrade(ctx context.Context, config []byte) error
}
