package gc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/reach"
	"github.com/casstor/casstor/repo"
)

const (
	// maxRebases allows for a writer that builds on retired objects between a rebase and its sweep.
	maxRebases = 2
	// maxRebasesAmongOwners also allows for false claims, and for sharing what a rebase has stored whole.
	maxRebasesAmongOwners = 5
)

// round is what one marking found.
type round struct {
	*audit
	sweep backend.Sweep
	plan  rebasePlan
}

// sequel is what follows a round.
type sequel uint8

const (
	nothing sequel = iota
	anotherRound
	// lastSweep follows a rebase that fell short.
	lastSweep
)

// round sweeps, and then stores again what lets the next sweep free more.
func (c *cleanup) round(ctx, timed context.Context, rebases int) (sequel, error) {
	r, err := c.sweep(ctx, timed)
	defer r.close()
	if err != nil {
		return nothing, err
	}
	limit := maxRebases
	if r.holdings.hasOwners {
		limit = maxRebasesAmongOwners
	}
	// Without Thorough, what a second look finds can wait.
	isWanted := rebases == 0 || c.options.Thorough
	hasWork := slices.ContainsFunc(r.plan.stale.owners(), func(o bundle.Owner) bool { return !c.spoilt[o] })
	// What sharing leaves partly dead has to have its rounds too.
	mayShare := r.holdings.hasOwners && !r.isUnsure && rebases < limit-maxRebases
	switch {
	case r.isUnsure && rebases >= limit:
		return nothing, fmt.Errorf("not all was freed, because %w: some blocks can be read only by a detour; run repair", repo.ErrDamaged)
	case r.isUnsure:
	case !isWanted || (!hasWork && !mayShare):
		return nothing, nil
	case rebases >= limit || timed.Err() != nil:
		c.total.Complete = false
		return nothing, nil
	}
	written, suspects := &tally{objects: reach.NewSet()}, c.suspects.size()
	w := rewriter{repository: r.repository, report: c.report, wait: c.wait(), isLacking: r.holdings.unsound.Has, tally: written, suspects: c.suspects}
	if mayShare {
		if err = c.share(timed, &r, w); err == nil && !hasWork && written.bytes == 0 && c.suspects.size() == suspects {
			return nothing, nil
		}
	}
	var damage error
	if err == nil {
		damage, err = c.rebase(timed, r, w)
	}
	if err == nil {
		c.demoted, err = r.replaced(ctx, written)
	}
	c.total.Bytes, c.total.Freed = c.total.Bytes-written.bytes, c.total.Freed-c.room(written.bytes)
	switch c.total.Complete = false; {
	case blob.IsFull(err):
		c.report.Problem("the disk", errors.New("it has no room for rewriting the bundles that are partly dead, so those stay"))
		c.demoted = written.objects
		return lastSweep, nil
	case err == nil && damage != nil:
		return lastSweep, damage
	}
	return anotherRound, err
}

// replaced returns the retired bundles, but for those that a rebase has happened to make just so again.
func (r round) replaced(ctx context.Context, written *tally) (*reach.Set, error) {
	bundles := reach.NewSet()
	return bundles, r.holdings.each(ctx, func(b holding) {
		if r.plan.retired.Has(b.ID) && !written.objects.Has(b.ID) {
			bundles.Add(b.ID)
		}
	})
}

// share changes the plan of r, if it stores anything.
func (c *cleanup) share(ctx context.Context, r *round, w rewriter) error {
	shared, err := w.share(ctx, r.audit)
	if err != nil || shared.Len() == 0 {
		return err
	}
	plan, err := r.planAfterSharing(ctx, shared, r.sweep.Waste)
	if err == nil {
		r.plan = plan
	}
	return err
}

// rebase returns the damage that it met. Among owners that ends only the rebase of one.
func (c *cleanup) rebase(ctx context.Context, r round, w rewriter) (damage, _ error) {
	w.isLacking = func(id object.ID) bool { return r.plan.retired.Has(id) || r.holdings.unsound.Has(id) }
	for _, owner := range r.plan.stale.owners() {
		if c.spoilt[owner] {
			continue
		}
		w.repository, w.wait = r.repository.As(owner), c.wait()
		job := &rebase{rewriter: w, audit: r.audit, owner: owner, stale: r.plan.stale}
		if err := job.run(ctx); err != nil {
			if job.confirmed != nil { // the end of the window, or of the room, is no failure
				c.left = cmp.Or(c.left, errLeftBy(job.confirmed))
			}
			return nil, err
		} else if job.damage == nil {
			continue
		}
		if err := errLeftBy(job.damage); r.holdings.hasOwners {
			c.left, c.spoilt[owner] = cmp.Or(c.left, err), true
		} else {
			damage = err
		}
	}
	return damage, nil
}

func errLeftBy(damage error) error {
	return fmt.Errorf("not all was freed, because %w; run repair", damage)
}
