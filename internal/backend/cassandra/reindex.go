package cassandra

import (
	"context"
	"slices"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

func (c *cleaner) Reindex(ctx context.Context, intact backend.Intact) error {
	// What has lost both its row and its content leaves nothing to drop.
	if err := c.backend.Doubt(ctx); err != nil {
		return err
	}
	if _, err := (&lap{backend: c.backend, epoch: c.epoch}).adoptShards(ctx, time.Time{}); err != nil {
		return err
	}
	for part, err := range c.backend.survey(ctx, gocql.All, wholeRing()) {
		if err == nil {
			err = c.reconcileKept(ctx, part, everything, intact)
		}
		if err != nil {
			return err
		}
	}
	return c.Confirm(ctx)
}

func everything(object.ID) bool { return true }

func (c *cleaner) reconcileKept(ctx context.Context, part surveyPage, keep func(object.ID) bool, intact backend.Intact) error {
	if err := c.backend.markUnfindable(ctx, part, keep); err != nil {
		return err
	}
	mismatched, _ := part.partition(keep)
	return c.reconcile(ctx, mismatched, intact)
}

// markUnfindable looks closer at the kept bundles that seem to be in order.
func (b *Backend) markUnfindable(ctx context.Context, part surveyPage, keep func(object.ID) bool) error {
	unfindable, err := b.unfindableIn(ctx, part.tokenRange, func(id object.ID) bool {
		return part.findings[id].agrees() && keep(id)
	})
	for id := range unfindable {
		part.note(id[:], func(f *finding) { f.unfindable = true })
	}
	return err
}

// reconcile gives intact content a true row, and a bundle its head and keys. It takes the
// row from content that is gone. It deletes no content.
func (c *cleaner) reconcile(ctx context.Context, mismatched []finding, intact backend.Intact) error {
	if len(mismatched) == 0 {
		return nil
	}
	if err := c.Confirm(ctx); err != nil {
		return err
	}
	falseRows := make(chan finding, len(mismatched))
	err := inParallel(ctx, mismatched, func(ctx context.Context, f finding) error {
		good, exists, err := c.findIntact(ctx, f, intact)
		switch {
		case driver.IsReadFailure(err): // nothing is known, so nothing changes
			c.leftWork.Store(true)
			c.backend.gaps.note(c.backend.contentTable(f.kind()))
		case err != nil:
			return err
		case good.Data != nil:
			return c.rewrite(ctx, good)
		case f.indexed && (!exists || !f.plausible || !f.bundleAgrees()):
			falseRows <- f
		}
		return nil
	})
	if err != nil {
		return err
	}
	close(falseRows)
	var lost []finding
	for f := range falseRows {
		lost = append(lost, f)
	}
	return c.drop(ctx, lost)
}

// contentTable is where an object is looked for first.
func (b *Backend) contentTable(kind object.Kind) string {
	if kind == object.Block && b.striped() {
		return b.tables.stripes
	}
	return b.objectTable(kind).table
}

// findIntact asks every replica. good has no Data if no copy is intact.
func (c *cleaner) findIntact(ctx context.Context, f finding, intact backend.Intact) (good backend.Object, exists bool, err error) {
	ref := object.Ref{ID: f.id}
	if f.kind() == object.Segment {
		ref.Depth = 1
	}
	err = c.backend.Copies(ctx, ref, func(stored []byte) bool {
		exists = true
		sizes := slices.Compact([]int{f.blockSize, f.row.Size}) // either may be the ruined one
		if ref.Kind() == object.Segment {
			sizes = []int{len(stored)}
		}
		for _, size := range sizes {
			o := backend.Stored{ID: f.id, Kind: ref.Kind(), Size: size, Length: len(stored)}
			if len(stored) > 0 && plausibleSize(size) && intact(o, slices.Clone(stored)) {
				good = backend.Object{ID: o.ID, Kind: o.Kind, Size: size, Data: slices.Clone(stored)}
				return true
			}
		}
		return false
	})
	return good, exists, err
}

// rewrite stores the content again, and not only its row. An earlier sweep may be
// frozen just short of deleting it, and only a later timestamp survives that.
func (c *cleaner) rewrite(ctx context.Context, o backend.Object) error {
	objects, timestamp := []backend.Object{o}, c.epoch.timestamp(time.Now())
	evicted, err := c.backend.readEvicted(ctx)
	if err != nil {
		return err
	}
	if err := c.backend.putContent(ctx, objects, timestamp, evicted); err != nil {
		return err
	}
	return c.backend.apply(ctx, c.backend.indexWrites(objects, timestamp))
}
