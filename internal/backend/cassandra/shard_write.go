package cassandra

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/cancellable"
)

const (
	// shardOverhead is a row's key, label, checksum and framing.
	shardOverhead = 256
	// outagePause separates the rounds of asking nodes that are away.
	outagePause = 500 * time.Millisecond
)

// outgoing is a block whose shards are being placed.
type outgoing struct {
	shard.Located
	pieces [][]byte
}

// place gives a site to each shard that is not written yet, while there are nodes.
func (o *outgoing) place(p shard.Placer) (fresh []*shard.Shard) {
	o.Shards = slices.DeleteFunc(o.Shards, func(s *shard.Shard) bool { return s.State != shard.Intact })
	var taken []*driver.Node
	for _, s := range o.Shards {
		taken = append(taken, s.Node)
	}
	for index, piece := range o.pieces {
		if slices.ContainsFunc(o.Shards, func(s *shard.Shard) bool { return s.Site.Index() == index }) {
			continue
		}
		s := p.Place(&o.Stripe, index, taken)
		if s == nil {
			break
		}
		s.Content, taken, fresh = piece, append(taken, s.Node), append(fresh, s)
	}
	o.Shards = append(o.Shards, fresh...)
	return fresh
}

// putStriped writes the shards of blocks, and returns the stripes to record. What a
// node fails to take goes to another, or else is left out if the block can be
// read without it.
func (b *Backend) putStriped(ctx context.Context, blocks []backend.Object, timestamp int64, evicted []string) ([]shard.Stripe, error) {
	all := make([]*outgoing, len(blocks))
	for i, o := range blocks {
		s := shard.New(o, b.layout, timestamp)
		pieces, err := b.coder.Split(s, o.Data)
		if err != nil {
			return nil, err
		}
		all[i] = &outgoing{shard.Located{Stripe: s}, pieces}
	}
	var failed []*driver.Node
	var cause error
	for start := time.Now(); ; {
		p := b.placer(evicted, failed)
		var fresh []*shard.Shard
		for _, o := range all {
			fresh = append(fresh, o.place(p)...)
		}
		refusals, err := b.writeShards(ctx, fresh, timestamp)
		if err != nil {
			return nil, err
		}
		for n, refusal := range refusals {
			failed, cause = append(failed, n), refusal
		}
		if len(refusals) > 0 {
			continue
		}
		short := slices.IndexFunc(all, func(o *outgoing) bool { return len(o.Shards) < o.Layout.Data })
		if short < 0 {
			return b.writtenStripes(all, p), nil
		}
		if time.Since(start) > b.location.retryFor {
			return nil, fmt.Errorf("parity %s needs %d nodes to store a block, and %d took a shard%s: %w", b.layout, b.layout.Data,
				len(all[short].Shards), listAway(addressesOf(b.unusable(p))), cmp.Or(cause, errors.New("bring them back and try again")))
		}
		if err := cancellable.Sleep(ctx, outagePause); err != nil {
			return nil, err
		}
		failed = nil
	}
}

func (b *Backend) writtenStripes(all []*outgoing, p shard.Placer) []shard.Stripe {
	var written []*shard.Shard
	for _, o := range all {
		if written = append(written, o.Shards...); len(o.Shards) < o.Layout.Shards() {
			b.shortfall.note(len(o.Shards)-o.Layout.Data, addressesOf(b.unusable(p)))
		}
	}
	return sitesOf(written)
}

// writeShards makes Intact those that were written, and says why any node took none
// or only some. Its error is one that another node would not help with.
func (b *Backend) writeShards(ctx context.Context, shards []*shard.Shard, timestamp int64) (refusals map[*driver.Node]error, err error) {
	refusals = map[*driver.Node]error{}
	var mu sync.Mutex
	insert := "INSERT INTO " + b.tables.shards + " (shard, label, checksum, content) VALUES (?, ?, ?, ?)"
	err = inParallel(ctx, batchByNode(shards, driver.Limit{Items: rowsPerBatch, Bytes: batchBytes}), func(ctx context.Context, p nodeBatch) error {
		r := driver.Request{Consistency: gocql.All, Timestamp: timestamp, Route: p.route(), AbsenceLimit: b.writeAbsenceLimit(p.node())}
		for _, s := range p {
			r.Statements = append(r.Statements, driver.Statement{
				CQL: insert, Values: []any{s.Key[:], s.Of.Label(s.Site), int32(shard.Checksum(s.Key, s.Content)), s.Content},
			})
		}
		switch err := b.applyOne(ctx, write{b.tables.shards, r}); {
		case err == nil:
			for _, s := range p {
				s.State = shard.Intact
			}
		case ctx.Err() != nil || !driver.IsTransient(err):
			return err
		default:
			mu.Lock()
			defer mu.Unlock()
			refusals[p.node()] = err
		}
		return nil
	})
	return refusals, err
}

// writeAllShards does without none.
func (b *Backend) writeAllShards(ctx context.Context, shards []*shard.Shard, timestamp int64) error {
	refusals, err := b.writeShards(ctx, shards, timestamp)
	for _, refusal := range refusals {
		err = cmp.Or(err, refusal)
	}
	return err
}
