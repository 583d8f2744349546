package gc

import (
	"cmp"
	"context"
	"errors"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/repo"
)

// maxRetired bounds the records that one cleanup dooms.
const maxRetired = 50_000

// sweepBesideWriters removes at once while no writer is about. From then on it only dooms, and
// what is doomed goes in a round of its own, when the writers from before have ended.
func (c *cleanup) sweepBesideWriters(ctx, timed context.Context, cleaner backend.Cleaner) (r round, err error) {
	sharing := cleaner.Sharing()
	// This comes first, so that short windows add up.
	if due, err := sharing.BeginRound(timed); err != nil {
		return r, err
	} else if due != nil {
		if _, err = c.sweepDue(ctx, timed, cleaner, due); err == nil {
			_, err = sharing.BeginRound(timed)
		}
		if err != nil {
			return r, err
		}
	}

	r, err = c.sweepAll(ctx, timed, cleaner, func(ctx context.Context, _ backend.RecordKey) (bool, error) { return sharing.IsAlone(ctx) })
	if r.sweep.Keep == nil || r.isUnsure || (err != nil && !stopsOnlySome(err)) {
		return r, err
	}
	lateErr := c.postpone(ctx, timed, cleaner)
	if err = cmp.Or(err, lateErr, c.stopped); blob.IsFull(err) && c.total.Freed > 0 {
		err = nil // having made room is success
	}
	return r, err
}

// stopsOnlySome tells the failures of a sweep that must not keep all other packs from ever going.
func stopsOnlySome(err error) bool { return errors.Is(err, repo.ErrDamaged) || blob.IsFull(err) }

func (c *cleanup) postpone(ctx, timed context.Context, cleaner backend.Cleaner) error {
	sharing := cleaner.Sharing()
	var retired []backend.RecordKey
	isAlone, err := sharing.IsAlone(ctx)
	if c.awaited = 0; isAlone || err != nil {
		return err
	}
	if retired, err = catalog.Of(c.repository).Retired(ctx, maxRetired); err != nil {
		return err
	}
	if c.awaited, err = sharing.Postpone(ctx, retired); err != nil || c.awaited > 0 {
		return err
	}
	wasComplete := c.total.Complete
	c.total.Complete = false
	due, err := sharing.BeginRound(timed)
	isComplete := true
	if err == nil && due != nil {
		isComplete, err = c.sweepDue(ctx, timed, cleaner, due)
	}
	c.total.Complete = wasComplete && isComplete && err == nil
	return err
}

// sweepDue keeps what any record refers to that is not due, even a removed one. A writer may have
// read that while it was live, and may be about to record the same content under another name.
func (c *cleanup) sweepDue(ctx, timed context.Context, cleaner backend.Cleaner, due backend.Due) (isComplete bool, _ error) {
	var roots []root
	unread := catalog.Of(c.repository).EachRoot(timed, due, func(e tree.Entry, owners []bundle.Owner) {
		roots = append(roots, root{Entry: &e, owners: owners})
	})
	if unread != nil && !errors.Is(unread, object.ErrCorrupt) {
		return false, unread
	}
	r, err := c.mark(timed, cleaner.Pins, roots)
	defer r.close()
	if err != nil {
		return false, err
	}
	err = c.purge(ctx, cleaner, until(timed), func(ctx context.Context, key backend.RecordKey) (bool, error) {
		if !due(key) {
			return false, nil
		}
		return true, cleaner.Confirm(ctx)
	})
	// The live versions are whole, so this is about a removed one, which will be due in its turn.
	if err != nil || unread != nil || r.isUnsure || !r.isCovered() {
		return false, err
	}
	r.sweep.OnlyDue = true
	if isComplete, err = c.remove(ctx, cleaner, r); stopsOnlySome(err) {
		c.stopped, err = err, nil
	}
	return isComplete, err
}
