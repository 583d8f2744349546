// Package gc is a repository's upkeep: it decides which versions to keep, frees the
// room of the others, checks and repairs what stays, and measures what is saved.
//
// Its memory grows by about 11 bytes for each block that a version refers to in format 1,
// and by about 30 in format 2. Measure takes 5 more.
package gc

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/growable"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// defaultWaste keeps a repository's dead bytes under 5% of its size.
const defaultWaste = 0.04

// Options bound a cleanup.
type Options struct {
	// Wait is how long to wait for another cleanup, and for writers if they are in the way,
	// before failing with repo.ErrBusy.
	Wait time.Duration
	// Window, unless 0, is how long the cleanup may take, waiting included. On a cluster the
	// first reading of the versions, which stops no writer, may overrun it.
	Window time.Duration
	// Thorough frees every dead byte. Otherwise some may stay where freeing it means copying
	// much that is live: up to 4% of a repository in packs, as much in bundles, and deltas' bases.
	Thorough bool
	// DryRun changes nothing, and is in no writer's way.
	DryRun bool
	Events repo.Events
}

// Result says what a cleanup did.
type Result struct {
	// RemovedBlocks counts blocks and segments, and RemovedBytes their stored size.
	RemovedBlocks, RemovedBytes int64
	// FreedBytes is the room that is free again. On a cluster that is none yet.
	FreedBytes int64
	// Complete is false if the window ended first, or if writers that are at work may rely on
	// some of what is dead. The next cleanup goes on from there.
	Complete bool

	_ growable.Mark
}

// Run frees the room of all that no version refers to. Readers go on meanwhile. So do writers,
// except on directories with parity or in format 1, where they are refused, and on a cluster, where they
// wait while a slice is deleted. It may be killed or frozen at any point.
// Blocks that several clients of a server hold whole it stores once for all.
//
// If any version cannot be read whole it names the files to Events.Problem, and fails with
// repo.ErrDamaged. It then deletes nothing, unless all such versions came through a server: in
// that case it frees what they cannot rest on, and the result comes with the error.
func Run(outer context.Context, r *repo.Repository, options Options) (Result, error) {
	if options.Window < 0 {
		return Result{}, usage.Errorf("the window is negative")
	}
	c := newCleanup((*repository.Repository)(r), options)
	defer c.report.Stop()
	outer = cancellable.WithOrigin(outer) // so that a sweep's last step waits for no broken link
	timed := outer
	if options.Window > 0 {
		// The last pack, and closing, need a moment.
		c.deadline = time.Now().Add(options.Window - min(options.Window/10, 30*time.Second))
		var cancel context.CancelFunc
		timed, cancel = context.WithDeadline(outer, c.deadline)
		defer cancel()
	}
	switch err := c.run(outer, timed); {
	case err == nil:
	case !errors.Is(err, context.DeadlineExceeded) || timed.Err() == nil || outer.Err() != nil:
		return Result{}, fmt.Errorf("gc: %w", err)
	case !c.hasMarked || options.DryRun:
		c.report.Problem("the window", errors.New("it ended before all versions were read, so nothing was freed; it has to be longer"))
		return Result{}, nil
	}
	for _, client := range slices.Sorted(maps.Keys(c.stalling)) {
		c.report.Warnf("what the client %q is storing now cannot be read, so its data and all that is shared stay; if that lasts, remove the client", client)
	}
	swept := c.total
	if c.awaited > 0 {
		c.report.Notef("%s more can be freed by the first gc after what is writing now has ended (%s)", display.Bytes(swept.Doomed), display.Count(int64(c.awaited), "command"))
	}
	if c.strayPins > 0 {
		c.report.Notef("a command was cut off while it recorded a version, and may yet finish; what that needs stays for up to 30 days (%s)",
			display.Count(int64(c.strayPins), "such version"))
	}
	swept.Complete = swept.Complete && (c.isPurged || options.DryRun) && c.awaited+c.strayPins == 0 && c.left == nil
	if c.left != nil {
		c.left = fmt.Errorf("gc: %w", c.left)
	}
	return Result{
		RemovedBlocks: swept.Blocks + swept.Segments, RemovedBytes: max(swept.Bytes, 0), FreedBytes: max(swept.Freed, 0), Complete: swept.Complete,
	}, c.left
}
