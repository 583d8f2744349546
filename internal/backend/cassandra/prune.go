package cassandra

import (
	"context"
	"slices"
	"time"

	"github.com/gocql/gocql"
	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

// crowded returns the kept blocks that have several stripes. One without a row is given another.
func (s surveyPage) crowded(keep func(object.ID) bool) (blocks []driver.Item) {
	for id, f := range s.findings {
		if (len(f.stripes) > 1 || len(f.stripes) == 1 && !f.agrees()) && keep(id) {
			blocks = append(blocks, driver.Item{ID: id})
		}
	}
	return blocks
}

// prune leaves one stripe to each crowded block.
func (c *cleaner) prune(ctx context.Context, part surveyPage, s backend.Sweep) error {
	crowded := part.crowded(s.Keep)
	if len(crowded) == 0 {
		return nil
	}
	if err := c.Confirm(ctx); err != nil {
		return err
	}
	found, err := c.backend.readStripes(ctx, gocql.Quorum, crowded)
	if err != nil {
		return err
	}
	evicted, err := c.backend.readEvicted(ctx)
	if err != nil {
		return err
	}
	p := c.backend.placer(evicted, nil)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelism)
	for _, stripes := range found {
		if len(stripes) > 1 {
			group.Go(func() error { return c.keepOne(ctx, stripes, p, s.Intact) })
		}
	}
	return group.Wait()
}

// keepOne keeps the oldest stripe that has full protection, is intact and is off the
// evicted nodes, since that is the surest to be on disk. If there is none, all stay.
func (c *cleaner) keepOne(ctx context.Context, stripes []shard.Stripe, p shard.Placer, intact backend.Intact) error {
	b := c.backend
	for i, s := range slices.Backward(stripes) {
		stripe := s.Locate(b.owner())
		if slices.ContainsFunc(stripe.Shards, p.Evicts) {
			continue
		}
		if err := b.inspect(ctx, []*shard.Located{stripe}, contents); err != nil {
			return err
		}
		if stripe.Count(shard.Unknown) > 0 { // a node did not answer, so no verdict is final
			c.leftWork.Store(true)
		}
		data := b.coder.Join(stripe)
		if data == nil || stripe.Margin() < s.Layout.Parity || !intact(storedAs(s), data) {
			continue
		}
		if err := c.renew(ctx, stripe); err != nil {
			return err
		}
		return c.eraseStripes(ctx, slices.Delete(stripes, i, i+1))
	}
	return nil
}

func storedAs(s shard.Stripe) backend.Stored {
	return backend.Stored{ID: s.ID, Kind: object.Block, Size: s.Size, Length: s.Length}
}

// renew writes a stripe again where it is. An earlier sweep or rebuild may be frozen
// just short of deleting it, and only a later timestamp survives that.
func (c *cleaner) renew(ctx context.Context, s *shard.Located) error {
	b, timestamp := c.backend, c.epoch.timestamp(time.Now())
	shards := slices.DeleteFunc(s.Shards, func(sh *shard.Shard) bool { return sh.State != shard.Intact })
	if err := b.writeAllShards(ctx, shards, timestamp); err != nil {
		return err
	}
	return b.apply(ctx, b.siteWrites(addSites, sitesOf(shards), timestamp))
}

func (c *cleaner) eraseStripes(ctx context.Context, stripes []shard.Stripe) error {
	if err := c.eraseShards(ctx, stripes); err != nil {
		return err
	}
	b, id := c.backend, stripes[0].ID
	headers := [][]byte{[]byte(droppedHeader)} // the block has an intact stripe
	for _, s := range stripes {
		headers = append(headers, s.Bytes())
	}
	r := driver.Query(gocql.All, "DELETE FROM "+b.tables.stripes+" WHERE block_hash = ? AND header IN ?", id[:], headers)
	r.Timestamp, r.Route = c.deletionTime(), b.meta.Route(id)
	return b.applyOne(ctx, write{b.tables.stripes, r})
}

func (c *cleaner) eraseShards(ctx context.Context, stripes []shard.Stripe) error {
	var shards []driver.Item
	for _, s := range stripes {
		for _, site := range s.Sites {
			shards = append(shards, driver.Item{ID: s.Key(site)})
		}
	}
	return c.erase(ctx, c.backend.tables.shards, "shard", c.backend.data, shards)
}

// visitSpareStripes completes an inventory with what prune could remove.
func (b *Backend) visitSpareStripes(ctx context.Context, visit func(backend.Stored)) error {
	for page, err := range b.stripeScanner().round(ctx, wholeRing().after) {
		if err != nil {
			return err
		}
		var spare []shard.Stripe
		var ids []object.ID
		seen := map[object.ID]bool{}
		for _, s := range stripesIn(page.rows) {
			if len(s.Sites) >= s.Layout.Data {
				if seen[s.ID] {
					spare, ids = append(spare, s), append(ids, s.ID)
				}
				seen[s.ID] = true
			}
		}
		indexed, err := b.Has(ctx, ids)
		if err != nil {
			return err
		}
		for i, s := range spare {
			if !indexed[i] {
				continue
			}
			heads, err := b.readHeads(ctx, ids[i:i+1])
			if err != nil {
				return err
			}
			o := storedAs(s)
			o.Head = heads[s.ID]
			visit(o)
		}
	}
	return nil
}
