package cassandra

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

// Sweep deletes rows, shuts the window, and only then deletes content. Stopped
// anywhere, it leaves at worst content without a row, which the next one finds.
func (c *cleaner) Sweep(ctx context.Context, s backend.Sweep) (swept backend.Swept, err error) {
	l, isSlice := s.Lap.(*lap)
	switch {
	case !isSlice && overdue(s.Deadline, 0):
		return swept, nil
	case !isSlice:
		return c.sweepInOneWindow(ctx, s)
	case l.epoch != c.before:
		return swept, backend.ErrOvertaken
	}
	defer l.slice.discard()
	if err := c.unindexSlice(ctx, s, &l.slice, &swept); err != nil {
		return backend.Swept{}, err
	}
	return c.finish(ctx, s, l, swept)
}

// sweepInOneWindow does some work even if its time is up.
func (c *cleaner) sweepInOneWindow(ctx context.Context, s backend.Sweep) (swept backend.Swept, _ error) {
	l, err := c.backend.newLap(ctx, c.epoch)
	defer l.slice.discard()
	for isLast := false; !isLast && err == nil; {
		if isLast, err = l.Scout(ctx, s); err == nil {
			err = c.unindexSlice(ctx, s, &l.slice, &swept)
		}
	}
	if err != nil {
		return backend.Swept{}, err
	}
	return c.finish(ctx, s, l, swept)
}

func (c *cleaner) finish(ctx context.Context, s backend.Sweep, l *lap, swept backend.Swept) (backend.Swept, error) {
	if s.IsWhole {
		if err := c.backend.liftDoubt(ctx, l.first); err != nil {
			return backend.Swept{}, err
		}
	}
	c.stopRenewal()
	if err := c.end(ctx, l.reached()); err != nil {
		return backend.Swept{}, err
	}
	finished, err := c.deleteContent(ctx, s, l.slice.list)
	l.epoch, l.leftWork = c.epoch+1, l.leftWork || !finished || c.leftWork.Load()
	swept.Complete = l.isRound() && !l.leftWork
	return swept, err
}

// overdue reports whether work that takes so long would end after the deadline.
func overdue(deadline time.Time, work time.Duration) bool {
	return !deadline.IsZero() && time.Until(deadline) < work
}

// unindexSlice leaves only the slice's list to do.
func (c *cleaner) unindexSlice(ctx context.Context, s backend.Sweep, work *slice, swept *backend.Swept) error {
	for _, within := range work.unsound {
		if err := c.mend(ctx, within, s); err != nil {
			return err
		}
	}
	for dead := range slices.Chunk(slices.DeleteFunc(work.dead, func(f finding) bool { return s.Keep(f.id) }), scanPageRows) {
		var err error
		// Content without a row is out of use, and gets its row back if it proves intact.
		if s.SetAside {
			err = c.drop(ctx, dead)
		} else if err = c.unindex(ctx, dead); err == nil {
			err = work.list.add(deletionsOf(dead))
		}
		if err != nil {
			return err
		}
		tally(swept, dead)
		for _, f := range dead {
			delete(work.bundles, f.id)
		}
	}
	for bundles := range slices.Chunk(slices.DeleteFunc(slices.Collect(maps.Keys(work.bundles)), s.Keep), scanPageRows) {
		if err := c.unindexBundles(ctx, bundles, swept); err != nil {
			return err
		}
	}
	*work = slice{list: work.list}
	return nil
}

// mend looks again, since a writer may have been halfway when the scout came by.
func (c *cleaner) mend(ctx context.Context, within tokenRange, s backend.Sweep) error {
	for part, err := range c.backend.survey(ctx, gocql.All, within) {
		if err == nil {
			err = c.reconcileKept(ctx, part, s.Keep, s.Intact)
		}
		if err == nil {
			err = c.prune(ctx, part, s)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// unindexBundles counts only their lengths. The survey will come by their content, and count that.
func (c *cleaner) unindexBundles(ctx context.Context, ids []object.ID, swept *backend.Swept) error {
	index := c.backend.tables.index
	err := c.backend.lookUp(ctx, ids, "SELECT block_hash, stored_size FROM "+index+" WHERE block_hash IN ?", func(_, length driver.Blob) {
		if len(length) == 4 {
			swept.Bytes += int64(min(binary.BigEndian.Uint32(length), object.MaxStoredSize))
		}
	})
	if err != nil {
		return fmt.Errorf("read from %s: %w", index, err)
	}
	bundles := make([]finding, len(ids))
	for i, id := range ids {
		bundles[i].id = id
	}
	return c.unindex(ctx, bundles)
}

// unindex also covers ids that have no row, as a frozen writer's may yet land.
func (c *cleaner) unindex(ctx context.Context, findings []finding) error {
	if len(findings) == 0 {
		return nil
	}
	if err := c.Confirm(ctx); err != nil {
		return err
	}
	items := make([]driver.Item, len(findings))
	for i, f := range findings {
		items[i].ID = f.id
	}
	return c.erase(ctx, c.backend.tables.index, "block_hash", c.backend.meta, items)
}

// deleteContent does one batch however late it is, so that every sweep gets further.
func (c *cleaner) deleteContent(ctx context.Context, s backend.Sweep, list *deletionQueue) (finished bool, err error) {
	for b := c.backend; list.left > 0; {
		batch, err := list.take(scanPageRows)
		if err != nil {
			return false, err
		}
		items := map[objectPart][]driver.Item{}
		var keys []keyRow
		for _, o := range batch {
			switch {
			case s.Keep(o.id): // since the scout came by
			case o.part == keyPart:
				keys = append(keys, keyRow{o.key, o.id})
			default:
				items[o.part] = append(items[o.part], driver.Item{ID: o.id})
			}
		}
		if err := c.eraseKeys(ctx, keys); err != nil {
			return false, err
		}
		if err := c.erase(ctx, b.tables.heads, "bundle", b.meta, items[headPart]); err != nil {
			return false, err
		}
		if err := c.eraseBlocks(ctx, items[blockPart]); err != nil {
			return false, err
		}
		if err := c.erase(ctx, b.tables.files, "segment", b.meta, items[segmentPart]); err != nil {
			return false, err
		}
		if overdue(s.Deadline, 0) {
			break
		}
	}
	return list.left == 0, nil
}

func (c *cleaner) eraseKeys(ctx context.Context, rows []keyRow) error {
	b := c.backend
	return b.apply(ctx, b.keyWrites("DELETE FROM "+b.tables.keys+" WHERE key = ? AND bundle = ?", rows, gocql.All, c.deletionTime()))
}

func (c *cleaner) eraseBlocks(ctx context.Context, blocks []driver.Item) error {
	b := c.backend
	if !b.striped() {
		return c.erase(ctx, b.tables.blocks, "block_hash", b.data, blocks)
	}
	found, err := b.readStripes(ctx, gocql.Quorum, blocks)
	if err != nil {
		return err
	}
	if err := c.eraseShards(ctx, found.all()); err != nil {
		return err
	}
	return c.erase(ctx, b.tables.stripes, "block_hash", b.meta, blocks)
}

// erase deletes partitions on every replica. One that missed a row's deletion
// could bring it back, and writers would skip content that is gone.
func (c *cleaner) erase(ctx context.Context, table, key string, placement *driver.Placement, items []driver.Item) error {
	groups := placement.Group(items, driver.Limit{Items: rowsPerBatch})
	return inParallel(ctx, groups, func(ctx context.Context, g *driver.Group) error {
		r := driver.Query(gocql.All, "DELETE FROM "+table+" WHERE "+key+" IN ?", g.Keys())
		r.Timestamp, r.Route = c.deletionTime(), g.Route
		if err := c.backend.client.Exec(ctx, r); err != nil {
			return fmt.Errorf("delete from %s on every replica: %w", table, err)
		}
		return nil
	})
}
