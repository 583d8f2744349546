package backend

import (
	"context"
	"fmt"

	"github.com/casstor/casstor/internal/format/object"
)

var (
	// ErrSlice is the ErrBusy of a writer that meets a window which will be short.
	ErrSlice = fmt.Errorf("%w: gc is deleting one slice", ErrBusy)
	// ErrOvertaken ends a Lap. Another cleanup may have kept other copies than this one would.
	ErrOvertaken = fmt.Errorf("%w: another has been at work meanwhile; try again", ErrBusy)
)

// Sliced is a back end whose window shuts writers out, and on which a cleanup therefore
// marks and searches beside them, and deletes in many short windows.
type Sliced interface {
	// BeginLap comes before the marking. It fails with ErrBusy while a window is open.
	BeginLap(ctx context.Context) (Lap, error)
}

// A Lap goes once through the storage, from where the one before it stopped. It is in no
// writer's way. For each slice the caller scouts, opens a window, marks what has been pinned
// or recorded since it last looked, and sweeps with Sweep.Lap set.
type Lap interface {
	// Pins is as a Cleaner's.
	Pins(ctx context.Context) ([][]byte, error)
	// Confirm fails with ErrOvertaken if another cleanup has had a window. So does a sweep.
	Confirm(ctx context.Context) error
	// Holders visits each object that reading one of the blocks may open, whichever copy is read.
	// It fails with object.ErrMissing if one of them is nowhere.
	Holders(ctx context.Context, blocks []object.ID, visit func(object.ID)) error
	// Scout finds the next slice, of which the sweep spares what its Keep has come to keep.
	// It gets further however late it is.
	Scout(ctx context.Context, s Sweep) (isLast bool, err error)
	Close()
}
