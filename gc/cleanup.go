package gc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/reach"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/retry"
	"github.com/casstor/casstor/repo"
)

// cleanup sweeps, and if a rebase would free more, does that and sweeps again.
type cleanup struct {
	repository *repository.Repository
	options    Options
	report     *report.Reporter
	deadline   time.Time
	// gone is nil but in a forecast.
	gone absences

	total backend.Swept
	// demoted has the bundles to be rid of, if others have their members.
	demoted *reach.Set
	// hasMarked means that a marking has got to its end.
	hasMarked bool
	// isPurged means that the last purge left no removed record.
	isPurged bool
	// awaited counts the writers that have to end before what is doomed can go.
	awaited int
	// strayPins counts the pinned trees on a cluster that no writer is at work on, and no version has.
	strayPins int
	// stopped is why some packs that were due had to stay.
	stopped error

	// suspects has the blocks that could not be read for storing them again.
	suspects ways
	// named has the clients' damaged versions, so that each is named once.
	named map[string]bool
	// stalling is as in an audit, for all of them.
	stalling map[string]bool
	// spoilt has the owners whose rebase has met damage.
	spoilt map[bundle.Owner]bool
	// left is damage that has kept only some things from being freed.
	left error
}

// newCleanup starts a reporter, which the caller stops.
func newCleanup(v *repository.Repository, options Options) *cleanup {
	return &cleanup{
		repository: v, options: options, report: report.Start(options.Events),
		suspects: newWays(), named: map[string]bool{}, stalling: map[string]bool{}, spoilt: map[bundle.Owner]bool{},
	}
}

func (c *cleanup) run(ctx, timed context.Context) error {
	if c.options.DryRun {
		return c.estimate(timed)
	}
	for rebases := 0; ; rebases++ {
		next, err := c.round(ctx, timed, rebases)
		if next == lastSweep {
			r, sweepErr := c.sweep(ctx, timed)
			err, c.total.Complete = cmp.Or(err, sweepErr), false // or the end of the window would hide the damage
			r.close()
		}
		if next != anotherRound || err != nil {
			return err
		}
	}
}

// room is what so many stored bytes take, with their parity.
func (c *cleanup) room(bytes int64) int64 {
	if striped, ok := backend.Stripes(c.repository.Backend()); ok {
		return bytes * int64(striped.Layout().Shards()) / int64(striped.Layout().Data)
	}
	return bytes
}

func (c *cleanup) wait() time.Duration {
	if c.options.Window > 0 {
		return min(c.options.Wait, time.Until(c.deadline))
	}
	return c.options.Wait
}

func (c *cleanup) estimate(ctx context.Context) error {
	r, err := c.mark(ctx, nil, nil)
	defer r.close()
	if err != nil {
		return err
	}
	if c.total, err = c.repository.Backend().Estimate(ctx, r.sweep); err != nil {
		return err
	} else if err := c.unreadable(c.total); err != nil {
		return err
	}
	members, err := r.holdings.removedMembers(ctx, nil)
	c.total.Blocks, c.total.Bytes, c.total.Freed = c.total.Blocks+members, c.total.Bytes+r.plan.gain, c.total.Freed+c.room(r.plan.gain)
	return err
}

// sweep returns a round that must be closed, even with an error.
func (c *cleanup) sweep(ctx, timed context.Context) (round, error) {
	if sliced, ok := backend.Find[backend.Sliced](c.repository.Backend()); ok {
		return c.sweepInSlices(ctx, timed, sliced)
	}
	cleaner, err := c.openWindow(ctx)
	if err != nil {
		return round{}, err
	}
	defer func() { _ = cleaner.Close() }() // a window that fails to close expires
	if c.total.Complete = false; cleaner.Sharing() != nil {
		return c.sweepBesideWriters(ctx, timed, cleaner)
	}
	return c.sweepAlone(ctx, timed, cleaner)
}

func (c *cleanup) openWindow(ctx context.Context) (backend.Cleaner, error) {
	b := c.repository.Backend()
	return retry.InTurn(ctx, b, c.wait(), c.report.Notef, b.CleanBesideWriters)
}

// sweepAlone does all in a window that shuts writers out.
func (c *cleanup) sweepAlone(ctx, timed context.Context, cleaner backend.Cleaner) (round, error) {
	return c.sweepAll(ctx, timed, cleaner, func(ctx context.Context, _ backend.RecordKey) (bool, error) {
		return true, cleaner.Confirm(ctx)
	})
}

// sweepAll goes by the live versions.
func (c *cleanup) sweepAll(ctx, timed context.Context, cleaner backend.Cleaner, may catalog.MayPurge) (round, error) {
	r, err := c.mark(timed, cleaner.Pins, nil)
	if err != nil {
		return r, err
	} else if r.isUnsure { // which is no wonder if another cleanup has moved things meanwhile
		return r, cleaner.Confirm(ctx)
	}
	if err := c.purgeUnlessPinned(ctx, cleaner, r.pins, until(timed), may); err != nil {
		return r, err
	}
	c.total.Complete, err = c.remove(ctx, cleaner, r)
	return r, err
}

// purgeUnlessPinned leaves every record while there is a pin, whose writer may still commit.
func (c *cleanup) purgeUnlessPinned(ctx context.Context, cleaner backend.Cleaner, pins int, more func() bool, may catalog.MayPurge) error {
	if pins > 0 {
		c.isPurged = true
		return nil
	}
	return c.purge(ctx, cleaner, more, may)
}

func (c *cleanup) purge(ctx context.Context, cleaner backend.Cleaner, more func() bool, may catalog.MayPurge) (err error) {
	c.isPurged, err = catalog.Of(c.repository).Through(cleaner).Purge(ctx, more, may)
	return err
}

func until(timed context.Context) func() bool { return func() bool { return timed.Err() == nil } }

func (c *cleanup) remove(ctx context.Context, cleaner backend.Cleaner, r round) (isComplete bool, _ error) {
	swept, err := cleaner.Sweep(ctx, r.sweep)
	// An earlier sweep's having made room is success, even if it was not enough to finish.
	isConfined := r.holdings.hasOwners && errors.Is(err, repo.ErrDamaged)
	if err != nil && !isConfined && (!blob.IsFull(err) || c.total.Freed <= 0) {
		return false, err
	}
	if isConfined { // the pack that had to stay may be a client's junk
		c.left = cmp.Or(c.left, err)
	}
	err = c.count(ctx, r, swept)
	return swept.Complete && !r.holdings.isHolding(), err
}

// unreadable tells of packs that the marking could still read.
func (c *cleanup) unreadable(swept backend.Swept) error {
	if swept.Unreadable == 0 || c.left != nil {
		return nil
	}
	return fmt.Errorf("%w: %s could not be read; run check", repo.ErrDamaged, display.Count(int64(swept.Unreadable), "pack"))
}

// count takes all that was swept by one marking.
func (c *cleanup) count(ctx context.Context, r round, swept backend.Swept) (err error) {
	if err := c.unreadable(swept); err != nil {
		c.report.Warnf("%v", err)
	}
	var members int64
	if swept.Blocks > 0 { // a doomed bundle looks as if it had gone
		members, err = r.holdings.removedMembers(ctx, c.repository.Backend())
	}
	c.total.Blocks, c.total.Segments = c.total.Blocks+swept.Blocks+members, c.total.Segments+swept.Segments
	c.total.Bytes, c.total.Freed, c.total.Doomed = c.total.Bytes+swept.Bytes, c.total.Freed+swept.Freed, swept.Doomed
	return err
}

// mark returns a round that must be closed, even with an error. It keeps what roots reach too.
func (c *cleanup) mark(ctx context.Context, pins readPins, roots []root) (r round, err error) {
	a := newAudit(c.repository, c.report)
	r.audit, a.demoted, a.pinned, a.named = a, cmp.Or(c.demoted, a.demoted), roots, c.named
	a.checksOwners = !c.hasMarked || c.left != nil // what one marking has found whole, the cleanup leaves so
	a.gone = c.gone
	if err := a.run(ctx, pins); err != nil {
		return r, err
	}
	if !c.hasMarked {
		a.warnOfJunk()
	}
	maps.Copy(c.stalling, a.stalling)
	if err := a.verdict(adviseRepair); a.isConfined() {
		c.left = a.leftOver(err)
	} else if err != nil && c.hasMarked {
		return r, fmt.Errorf("not all was freed, because %w", err)
	} else if err != nil {
		return r, fmt.Errorf("nothing was deleted, because %w", err)
	}
	r.sweep = backend.Sweep{Keep: a.holdings.stays, Intact: c.repository.IsIntact, IsListing: a.listings.Has, Deadline: c.deadline, Waste: defaultWaste}
	r.sweep.IsWhole = a.hasBundles() && !a.doubtful && a.live.Unticked() == 0 && c.left == nil
	if c.options.Thorough {
		r.sweep.Waste = 0
	}
	if a.isUnsure {
		r.plan, c.hasMarked = rebasePlan{retired: reach.NewSet(), stale: a.stranded}, true
		return r, ctx.Err()
	}
	if err = a.chooseAmongOwners(ctx, c.suspects); err == nil && pins != nil {
		r.sweep.HasSuperseded, err = a.proveSuperseded(ctx)
	}
	if err == nil {
		r.plan, err = a.holdings.planRebase(ctx, r.sweep.Waste)
	}
	if err == nil {
		err = a.noteListingBundles(ctx)
	}
	c.hasMarked = c.hasMarked || err == nil
	return r, cmp.Or(err, ctx.Err())
}
