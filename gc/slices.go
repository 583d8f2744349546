package gc

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/retry"
	"github.com/casstor/casstor/repo"
)

const (
	// maxLaps lets a cleanup outlast the rounds of another.
	maxLaps = 2 + maxRebases
	// recordsPerSlice bounds a purge, in which each record takes a transaction.
	recordsPerSlice = 500
	// sliceGap lets in the writers that have waited.
	sliceGap = time.Second
)

// sweepInSlices marks beside writers, and shuts them out only to mark what is new and to delete.
func (c *cleanup) sweepInSlices(ctx, timed context.Context, sliced backend.Sliced) (round, error) {
	for laps := 1; ; laps++ {
		lap, err := retry.Retry(ctx, c.wait(), c.report.Notef, sliced.BeginLap)
		if err != nil {
			return round{}, err
		}
		r, err := c.goRound(ctx, timed, lap)
		if lap.Close(); !errors.Is(err, backend.ErrOvertaken) || laps == maxLaps {
			return r, err
		}
		r.close()
	}
}

func (c *cleanup) goRound(ctx, timed context.Context, lap backend.Lap) (r round, err error) {
	isFirst := !c.hasMarked
	if c.total.Complete = false; isFirst { // or short windows would never free anything
		timed = ctx
	}
	if r, err = c.mark(timed, lap.Pins, nil); r.isInDoubt(err) {
		unconfirmed := lap.Confirm(ctx)
		if errors.Is(unconfirmed, backend.ErrOvertaken) { // so what seems lost may only have moved
			return r, unconfirmed
		}
		return r, c.behind(err, cmp.Or(c.doubt(ctx), unconfirmed))
	} else if err != nil {
		return r, err
	}
	if window := c.options.Window; isFirst && window > 0 && time.Until(c.deadline) < window/10 {
		c.deadline = time.Now().Add(window / 2)
		c.report.Warnf("reading the versions, which stops no store, has used up the window; deleting gets another %s", window/2)
	}
	s := &slicer{cleanup: c, lap: lap, job: r.sweep, late: newLatecomers(r.audit, lap)}
	s.job.Lap, s.job.Deadline = lap, c.deadline
	s.job.Keep = func(id object.ID) bool { return r.holdings.stays(id) || s.late.needed.Has(id) }
	inDoubt, err := s.run(ctx)
	if inDoubt != nil {
		defer func() { _ = inDoubt.Close() }() // a window that fails to close expires
	}
	if err = cmp.Or(err, c.count(ctx, r, s.swept)); err != nil || inDoubt == nil {
		c.total.Complete = s.swept.Complete && !r.holdings.isHolding()
		return r, err
	}
	// Only a whole audit can name the damage, or confine it to a client.
	r.close()
	if r, err = c.sweepAlone(ctx, ctx, inDoubt); r.isInDoubt(err) {
		err = c.behind(err, c.doubt(ctx))
	}
	c.strayPins = countStray(r.pinned, r.versions)
	return r, err
}

// isInDoubt reports whether a round that ended with err has found that a version may lack something.
func (r round) isInDoubt(err error) bool {
	return errors.Is(err, repo.ErrDamaged) || (err == nil && r.isUnsure)
}

// behind keeps a failure from taking the place of the damage, if there is any.
func (c *cleanup) behind(damage, failure error) error {
	if damage != nil && failure != nil {
		c.report.Warnf("stores may not heal the damage until repair has run: %v", failure)
	}
	return cmp.Or(damage, failure)
}

// doubt has the next stores look for what they can heal.
func (c *cleanup) doubt(ctx context.Context) error {
	if vouching, ok := backend.Find[backend.Vouching](c.repository.Backend()); ok {
		return vouching.Doubt(ctx)
	}
	return nil
}

// slicer deletes what one marking has found dead, and no latecomer needs.
type slicer struct {
	*cleanup
	lap   backend.Lap
	job   backend.Sweep
	late  *latecomers
	swept backend.Swept
	// mustPurge holds until a purge has ended for another reason than its slice's limit.
	mustPurge bool
}

// run returns the open window if a latecomer cannot be marked.
func (s *slicer) run(ctx context.Context) (inDoubt backend.Cleaner, _ error) {
	s.mustPurge = true
	for isFirst := true; ; isFirst = false {
		isLast, err := s.lap.Scout(ctx, s.job)
		if err == nil { // so that little is left for the window
			err = s.late.mark(ctx, s.lap.Pins)
		}
		if err != nil {
			return nil, err
		}
		cleaner, err := s.openWindow(ctx)
		if errors.Is(err, backend.ErrBusy) && !isFirst {
			s.report.Notef("%v; the next gc goes on from here", err)
			s.swept.Complete = false
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if err = s.late.mark(ctx, cleaner.Pins); err == nil && s.late.isInDoubt {
			return cleaner, nil
		} else if err == nil {
			err = s.deleteSlice(ctx, cleaner)
		}
		_ = cleaner.Close() // a window that fails to close expires
		if err != nil || (isLast && (!s.mustPurge || s.isOverdue())) {
			return nil, err
		}
		if err := cancellable.Sleep(ctx, sliceGap); err != nil {
			return nil, err
		}
	}
}

func (s *slicer) isOverdue() bool { return !s.deadline.IsZero() && time.Now().After(s.deadline) }

func (s *slicer) deleteSlice(ctx context.Context, cleaner backend.Cleaner) error {
	if s.strayPins = s.late.strayPins; s.mustPurge {
		records := 0
		err := s.purgeUnlessPinned(ctx, cleaner, s.late.pins,
			func() bool { return records < recordsPerSlice && !s.isOverdue() },
			func(ctx context.Context, _ backend.RecordKey) (bool, error) {
				records++
				return true, cleaner.Confirm(ctx)
			})
		if s.mustPurge = !s.isPurged && records >= recordsPerSlice; err != nil {
			return err
		}
	}
	swept, err := cleaner.Sweep(ctx, s.job)
	s.swept.Blocks, s.swept.Segments = s.swept.Blocks+swept.Blocks, s.swept.Segments+swept.Segments
	s.swept.Bytes, s.swept.Complete = s.swept.Bytes+swept.Bytes, swept.Complete
	return err
}
