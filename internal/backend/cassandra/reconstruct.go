package cassandra

import (
	"context"
	"slices"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
)

// reconstruct writes new shards, records them, reads them back, and only then removes those they replace.
// A shard is removed only for one under a key that did not exist before, so
// rebuilds that race cannot each remove the copy that the other relies on.
func (r *rebuilder) reconstruct(ctx context.Context, batch []*shard.Located) error {
	b := r.backend
	p := r.placer()
	var fresh []*shard.Shard
	successors := map[*shard.Shard]*shard.Shard{}
	bytes := 0
	for _, s := range batch {
		shards, err := r.fill(s, p.Replacements(s))
		if err != nil {
			return err
		}
		mayBeReadable := s.Count(shard.Intact, shard.Unknown) >= s.Layout.Data
		for _, old := range s.Shards {
			if i := slices.IndexFunc(shards, func(sh *shard.Shard) bool { return sh.Site.Index() == old.Site.Index() }); i >= 0 {
				successors[old] = shards[i]
			} else if p.Evicts(old) && mayBeReadable && old.State != shard.Missing {
				r.leftOnEvicted++
			}
		}
		fresh, bytes = append(fresh, shards...), bytes+len(shards)*s.ShardLength()
	}
	if len(fresh) == 0 {
		return nil
	}
	if err := r.pace(ctx, bytes); err != nil {
		return err
	}
	timestamp := r.epoch.timestamp(time.Now())
	if err := b.writeAllShards(ctx, fresh, timestamp); err != nil {
		return err
	}
	if err := b.confirmEpoch(ctx, r.epoch); err != nil {
		return err
	}
	if err := b.apply(ctx, b.siteWrites(addSites, sitesOf(fresh), timestamp)); err != nil {
		return err
	}
	r.done.Shards, r.done.Bytes = r.done.Shards+int64(len(fresh)), r.done.Bytes+int64(bytes)
	replaced, err := r.replaced(ctx, successors)
	if err != nil {
		return err
	}
	return r.remove(ctx, replaced)
}

// replaced returns the old shards that can go. A node may have lost a write that it
// acknowledged, so each successor is read, unless the old shard is missing anyway.
func (r *rebuilder) replaced(ctx context.Context, successors map[*shard.Shard]*shard.Shard) (spare []*shard.Shard, err error) {
	var written shard.Located
	bytes := 0
	for old, successor := range successors {
		if old.State != shard.Missing && successor.State != shard.Unknown {
			successor.State, successor.Content = shard.Unknown, nil
			written.Shards, bytes = append(written.Shards, successor), bytes+successor.Of.ShardLength()
		}
	}
	if err := r.pace(ctx, bytes); err != nil {
		return nil, err
	}
	if err := r.backend.inspect(ctx, []*shard.Located{&written}, contents); err != nil {
		return nil, err
	}
	r.absent.addSilent(&written)
	for old, successor := range successors {
		if successor.State == shard.Intact {
			spare = append(spare, old)
		} else {
			r.unconfirmed++
		}
	}
	return spare, nil
}

// fill gives new sites their content. If the block cannot be read, that leaves
// those whose shard can be copied.
func (r *rebuilder) fill(s *shard.Located, fresh []*shard.Shard) (filled []*shard.Shard, err error) {
	if len(fresh) == 0 {
		return nil, nil
	}
	pieces := make([][]byte, s.Layout.Shards())
	if data := r.backend.coder.Join(s); data != nil {
		if pieces, err = r.backend.coder.Split(s.Stripe, data); err != nil {
			return nil, err
		}
	} else {
		for _, old := range s.Shards {
			if old.State == shard.Intact {
				pieces[old.Site.Index()] = old.Content
			}
		}
	}
	for _, sh := range fresh {
		if sh.Content = pieces[sh.Site.Index()]; sh.Content != nil {
			filled = append(filled, sh)
		}
	}
	return filled, nil
}

// remove leaves what is on a node that is away. Should that return, a cleanup finds it.
func (r *rebuilder) remove(ctx context.Context, shards []*shard.Shard) error {
	b := r.backend
	present := slices.DeleteFunc(slices.Clone(shards), func(s *shard.Shard) bool {
		return s.State == shard.Missing || s.State == shard.Unknown
	})
	var deletions []write
	for _, p := range batchByNode(present, driver.Limit{Items: rowsPerBatch}) {
		d := driver.Query(gocql.All, "DELETE FROM "+b.tables.shards+" WHERE shard IN ?", p.keys())
		d.Timestamp, d.Route = r.epoch.lastTick(), p.route()
		deletions = append(deletions, write{b.tables.shards, d})
	}
	if err := b.apply(ctx, deletions); err != nil {
		return err
	}
	return b.apply(ctx, b.siteWrites(removeSites, sitesOf(shards), r.epoch.lastTick()))
}
