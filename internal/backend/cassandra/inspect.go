package cassandra

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

// bytesPerInspection bounds the shards in memory, unless one block's are more.
const bytesPerInspection = 16 << 20

// depth is how closely shards are looked at.
type depth bool

const (
	presence depth = false
	contents depth = true
)

func (d depth) limit() driver.Limit {
	if d == presence {
		return driver.Limit{Items: idsPerLookup}
	}
	return driver.Limit{Items: idsPerLookup, Bytes: bytesPerRead}
}

func (b *Backend) queryShards(p nodeBatch, d depth) driver.Request {
	columns := "shard"
	if d == contents {
		columns += ", checksum, content"
	}
	r := driver.Query(gocql.One, "SELECT "+columns+" FROM "+b.tables.shards+" WHERE shard IN ?", p.keys())
	r.Route, r.AbsenceLimit = p.route(), b.absenceLimit()
	return r
}

// setStates gives each shard its state from the answer to queryShards.
func (p nodeBatch) setStates(rows *gocql.Iter, d depth) error {
	type row struct {
		checksum int32
		content  driver.Blob
	}
	var key driver.Blob
	var r row
	found, columns := make(map[object.ID]row, len(p)), []any{&key}
	if d == contents {
		columns = append(columns, &r.checksum, &r.content)
	}
	for rows.Scan(columns...) {
		found[asID(key)] = r
	}
	if err := rows.Close(); err != nil {
		return err
	}
	for _, s := range p {
		switch r, ok := found[s.Key]; {
		case !ok:
			s.State = shard.Missing
		case d == presence:
			s.State = shard.Intact
		default:
			s.Take(r.content, uint32(r.checksum))
		}
	}
	return nil
}

// inspect asks for every shard that is Unknown. Those of nodes that are away stay so.
func (b *Backend) inspect(ctx context.Context, located []*shard.Located, d depth) error {
	return inParallel(ctx, batchByNode(unknownShards(located), d.limit()), func(ctx context.Context, p nodeBatch) error {
		return b.inspectBatch(ctx, p, d)
	})
}

func (b *Backend) inspectBatch(ctx context.Context, p nodeBatch, d depth) error {
	rows, err := b.client.Do(ctx, b.queryShards(p, d))
	switch {
	case err == nil:
		return p.setStates(rows, d)
	case ctx.Err() != nil || !driver.IsTransient(err):
		return fmt.Errorf("read from %s: %w", b.tables.shards, err)
	case driver.IsReadFailure(err) && len(p) > 1: // one unreadable shard fails its neighbours too
		for single := range slices.Chunk(p, 1) {
			if err := b.inspectBatch(ctx, single, d); err != nil {
				return err
			}
		}
	case p.node() != nil && driver.FailedOn(err, p.node()):
		p[0].State = shard.Corrupt
	}
	return nil
}

func unknownShards(located []*shard.Located) (shards []*shard.Shard) {
	for _, s := range located {
		for _, sh := range s.Shards {
			if sh.State == shard.Unknown {
				shards = append(shards, sh)
			}
		}
	}
	return shards
}

// batches locates stripes, as many at a time as can be inspected.
func (b *Backend) batches(stripes []shard.Stripe, d depth) iter.Seq[[]*shard.Located] {
	return func(yield func([]*shard.Located) bool) {
		for rest := stripes; len(rest) > 0; {
			var batch []*shard.Located
			for owner, bytes := b.owner(), 0; len(rest) > 0 && bytes < bytesPerInspection; rest = rest[1:] {
				batch, bytes = append(batch, rest[0].Locate(owner)), bytes+d.cost(rest[0])
			}
			if !yield(batch) {
				return
			}
		}
	}
}

// cost is about the bytes that inspecting s moves.
func (d depth) cost(s shard.Stripe) int {
	if d == presence {
		return len(s.Sites) * shardOverhead
	}
	return len(s.Sites) * (shardOverhead + s.ShardLength())
}
