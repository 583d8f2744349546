// Package gc is a repository's upkeep: it decides which versions to keep, frees the
// room of the others, checks and repairs what stays, and measures what is saved.
//
// Its memory grows by about 11 bytes for each block that a version refers to, and
// by 16 in Measure.
package gc

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/growable"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/retry"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// defaultWaste keeps a repository's dead bytes under 5% of its size.
const defaultWaste = 0.04

// Options bound a cleanup.
type Options struct {
	// Wait is how long to wait for writers before failing with repo.ErrBusy.
	Wait time.Duration
	// Window, unless 0, is how long the cleanup may take, waiting included.
	Window time.Duration
	// Thorough frees every dead byte. Otherwise up to 4% of a local repository may stay
	// dead, where freeing it means copying much that is live.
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
	// Complete is false if the window ended first. The next cleanup goes on from there.
	Complete bool

	_ growable.Mark
}

// Run frees the room of all that no version refers to. Writers are refused meanwhile,
// and readers are not. If any version cannot be read whole it deletes nothing, names
// the files to Events.Problem, and fails with repo.ErrDamaged. It may be killed or
// frozen at any point.
func Run(outer context.Context, r *repo.Repository, options Options) (Result, error) {
	if options.Window < 0 {
		return Result{}, usage.Errorf("the window is negative")
	}
	c := &cleanup{repository: (*repository.Repository)(r), options: options, report: report.Start(options.Events)}
	defer c.report.Stop()
	timed := outer
	if options.Window > 0 {
		// The last pack, and closing, need a moment.
		c.deadline = time.Now().Add(options.Window - min(options.Window/10, 30*time.Second))
		var cancel context.CancelFunc
		timed, cancel = context.WithDeadline(outer, c.deadline)
		defer cancel()
	}
	swept, err := c.run(outer, timed)
	if errors.Is(err, context.DeadlineExceeded) && timed.Err() != nil && outer.Err() == nil {
		c.report.Problem("the window", errors.New("it ended before all versions were read, so nothing was freed; it has to be longer"))
		return Result{}, nil
	} else if err != nil {
		return Result{}, fmt.Errorf("clean up: %w", err)
	}
	return Result{
		RemovedBlocks: swept.Blocks + swept.Segments, RemovedBytes: swept.Bytes, FreedBytes: max(swept.Freed, 0), Complete: swept.Complete,
	}, nil
}

type cleanup struct {
	repository *repository.Repository
	options    Options
	report     *report.Reporter
	deadline   time.Time
}

func (c *cleanup) run(ctx, timed context.Context) (backend.Swept, error) {
	if c.options.DryRun {
		sweep, _, err := c.mark(timed, nil)
		if err != nil {
			return backend.Swept{}, err
		}
		return c.repository.Backend().Estimate(timed, sweep)
	}
	wait := c.options.Wait
	if c.options.Window > 0 {
		wait = min(wait, time.Until(c.deadline))
	}
	cleaner, err := retry.InTurn(ctx, c.repository.Backend(), wait, c.report.Notef, c.repository.Backend().Clean)
	if err != nil {
		return backend.Swept{}, err
	}
	defer func() { _ = cleaner.Close() }() // a window that fails to close expires

	sweep, pinned, err := c.mark(timed, cleaner.Pins)
	if err != nil {
		return backend.Swept{}, err
	}
	purged := true
	if !pinned {
		if purged, err = catalog.Of(c.repository).Through(cleaner).Purge(ctx, func() bool { return timed.Err() == nil }); err != nil {
			return backend.Swept{}, err
		}
	}
	swept, err := cleaner.Sweep(ctx, sweep)
	swept.Complete = swept.Complete && purged
	return swept, err
}

// mark also says whether any writer may still commit.
func (c *cleanup) mark(ctx context.Context, pins readPins) (sweep backend.Sweep, pinned bool, err error) {
	a := newAudit(c.repository, c.report)
	if err := a.run(ctx, pins); err != nil {
		return sweep, false, err
	}
	if err := a.verdict(adviseRepair); err != nil {
		return sweep, false, fmt.Errorf("nothing was deleted, because %w", err)
	}
	sweep = backend.Sweep{Keep: a.live.Has, Intact: c.repository.IsIntact, IsListing: a.listings.Has, Deadline: c.deadline, Waste: defaultWaste}
	if c.options.Thorough {
		sweep.Waste = 0
	}
	return sweep, a.pins > 0, ctx.Err()
}
