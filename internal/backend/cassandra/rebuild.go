package cassandra

import (
	"context"
	"fmt"
	"slices"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/ring"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
)

// rebuilder works as a writer does: beside other writers, with a lease that keeps
// cleanups waiting, and with timestamps that lose to any that starts regardless.
type rebuilder struct {
	*writer
	// availability is from the start. Its absent nodes grow.
	availability
	pace func(ctx context.Context, bytes int) error
	done backend.Rebuilt
	// leftOnEvicted counts the shards that an evicted node could not be relieved of.
	leftOnEvicted int
	// unconfirmed counts the shards that stay because their successors could not be read back.
	unconfirmed int
	// gaps counts the parts of the metadata that could not be read.
	gaps int
}

// Rebuild implements backend.Striped. Shards that are gone or misplaced show without
// being read, so they are reconstructed before the long search for corrupt ones.
func (b *Backend) Rebuild(ctx context.Context, job backend.Rebuild) (backend.Rebuilt, error) {
	if !b.striped() {
		return backend.Rebuilt{}, errNoParity
	}
	present, err := b.probeNodes(ctx)
	if err != nil {
		return backend.Rebuilt{}, err
	}
	if err := b.evict(ctx, job, present); err != nil {
		return backend.Rebuilt{}, err
	}
	w, err := b.begin(ctx)
	if err != nil {
		return backend.Rebuilt{}, err
	}
	defer func() { _ = w.Close() }() // never fails
	r := &rebuilder{writer: w, availability: present, pace: job.Pace}
	if r.pace == nil {
		r.pace = func(context.Context, int) error { return nil }
	}
	for _, step := range []func(context.Context) error{r.readRepairMetadata, r.reconstructWeakestFirst, r.verifyAll} {
		if err := step(ctx); err != nil {
			return r.done, fmt.Errorf("rebuild shards: %w", err)
		}
	}
	r.done.Away, r.done.Unfinished = r.absent.places(), r.unfinished()
	return r.done, b.confirmEpoch(ctx, w.epoch)
}

// placer notes the nodes that it does without, since a shard may stay lost for want of them.
func (r *rebuilder) placer() shard.Placer {
	p := r.backend.placer(r.evicted, nil)
	r.absent.add(r.backend.unusable(p)...)
	return p
}

// inspected calls visit for each batch of stripes, once its shards have been asked for.
func (r *rebuilder) inspected(ctx context.Context, stripes []shard.Stripe, d depth, visit func([]*shard.Located) error) error {
	for batch := range r.backend.batches(stripes, d) {
		bytes := 0
		for _, s := range batch {
			bytes += d.cost(s.Stripe)
		}
		if err := r.pace(ctx, bytes); err != nil {
			return err
		}
		if err := r.backend.inspect(ctx, batch, d); err != nil {
			return err
		}
		r.absent.addSilent(batch...)
		if err := visit(batch); err != nil {
			return err
		}
	}
	return nil
}

// weakestFirst inspects pages of stripes, and then reconstructs those that need it.
func (r *rebuilder) weakestFirst(ctx context.Context, d depth, feed func(take func([]tokenRow[contentRow]) error) error) error {
	queue := backlog{}
	defer queue.close()
	err := feed(func(rows []tokenRow[contentRow]) error {
		return r.inspected(ctx, stripesIn(rows), d, func(batch []*shard.Located) error {
			p := r.placer()
			return queue.add(slices.DeleteFunc(batch, func(s *shard.Located) bool {
				return len(p.Replacements(s)) == 0 && !slices.ContainsFunc(s.Shards, p.Evicts)
			}))
		})
	})
	if err != nil {
		return err
	}
	for ids, err := range queue.drain() {
		if err != nil {
			return err
		}
		found, err := r.backend.readStripes(ctx, gocql.Quorum, itemsOf(ids))
		if err != nil {
			return err
		}
		if err := r.inspected(ctx, found.all(), contents, func(batch []*shard.Located) error { return r.reconstruct(ctx, batch) }); err != nil {
			return err
		}
	}
	return nil
}

func (r *rebuilder) reconstructWeakestFirst(ctx context.Context) error {
	return r.weakestFirst(ctx, presence, func(take func([]tokenRow[contentRow]) error) error {
		for page, err := range r.backend.stripeScanner().round(ctx, wholeRing().after) {
			if err == nil {
				err = take(page.rows)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// verifyAll reads every shard, a page of blocks at a time. It starts where the
// last rebuild was stopped.
func (r *rebuilder) verifyAll(ctx context.Context) error {
	b := r.backend
	var start ring.Token // any will do for the first
	if _, err := readRow(ctx, b.client, driver.Query(gocql.Quorum, "SELECT verified_to FROM "+b.tables.repair+repairRow), (*int64)(&start)); err != nil {
		return fmt.Errorf("read from %s: %w", b.tables.repair, err)
	}
	r.leftOnEvicted, r.unconfirmed = 0, 0 // this round meets them again
	stripes := b.stripeScanner()
	for page, err := range stripes.round(ctx, start) {
		if err != nil {
			return err
		}
		if err := r.weakestFirst(ctx, contents, func(take func([]tokenRow[contentRow]) error) error { return take(page.rows) }); err != nil {
			return err
		}
		progress := driver.Query(gocql.Quorum, "UPDATE "+b.tables.repair+" SET verified_to = ?"+repairRow, int64(page.last))
		if err := b.applyOne(ctx, write{b.tables.repair, progress}); err != nil {
			return err
		}
	}
	r.gaps += stripes.gaps
	return nil
}
