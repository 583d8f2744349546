package cassandra

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/stripe"
	"github.com/casstor/casstor/internal/object"
)

var errNoParity = errors.New("the repository keeps whole copies, and no shards")

// Assess implements backend.Striped. It judges the metadata by the nodes that are up.
func (b *Backend) Assess(ctx context.Context, a backend.Assess) (backend.Protection, error) {
	if !b.striped() {
		return backend.Protection{}, errNoParity
	}
	nodes := b.client.Nodes()
	up := nodesUp(ctx, b.client, nodes, b.patience())
	replicas, copies, err := b.metaReplicas(ctx, up)
	if err != nil {
		return backend.Protection{}, err
	}
	s := assessment{backend: b, Assess: a, metaCopies: copies.Total(), away: map[backend.Place]bool{}}
	s.found.Margin = min(b.layout.Parity, replicas-quorum(copies))
	for _, n := range nodes {
		if !slices.Contains(up, n) {
			s.away[placeOf(n)] = true
		}
	}
	if s.found.Margin >= 0 { // without a quorum nothing can be listed
		for part, err := range b.survey(ctx, gocql.Quorum, wholeRing().after) {
			if err == nil {
				err = s.add(ctx, part)
			}
			if err != nil {
				return backend.Protection{}, err
			}
		}
	}
	s.found.Away = slices.Sorted(maps.Keys(s.away))
	return s.found, nil
}

// metaReplicas returns how many are up in the range that is worst off, and of how many.
func (b *Backend) metaReplicas(ctx context.Context, up []*driver.Node) (replicas int, copies Counts, err error) {
	if copies, err = readCopies(ctx, b.client, b.location.metaKeyspace(), driver.Route{}); err != nil {
		return 0, nil, err
	}
	replicas, err = b.fewestReplicas(b.location.metaKeyspace(), copies, up)
	return replicas, copies, err
}

func placeOf(n *driver.Node) backend.Place { return backend.Place(n.Address.String()) }

type assessment struct {
	backend.Assess
	backend    *Backend
	metaCopies int
	away       map[backend.Place]bool
	found      backend.Protection
}

// matters leaves out, by default, what a writer or a sweep has half done.
func (a *assessment) matters(f finding) bool {
	if a.Counts != nil {
		return a.Counts(f.id)
	}
	return f.indexed
}

func (a *assessment) add(ctx context.Context, part stretch) error {
	b, blocks := a.backend, stripesByID{}
	for id, f := range part.findings {
		if f.kind() == object.Block {
			blocks[id] = f.stripes
		} else if f.plausible {
			a.found.RawBytes += int64(f.row.Length) * int64(a.metaCopies)
		}
	}
	margins, err := a.measure(ctx, blocks, &a.found.RawBytes)
	if err != nil {
		return err
	}
	maps.DeleteFunc(margins, func(id object.ID, margin int) bool {
		return margin >= b.layout.Parity || !a.matters(part.findings[id])
	})
	// A rebuild may have moved the shards since the scan, or a sweep removed them.
	weak := slices.Collect(maps.Keys(margins))
	now, err := b.readStripes(ctx, gocql.Quorum, itemsOf(weak))
	if err != nil {
		return err
	}
	maps.DeleteFunc(now, func(id object.ID, stripes []stripe.Stripe) bool {
		return slices.EqualFunc(stripes, blocks[id], stripe.Stripe.Equal)
	})
	moved, err := a.measure(ctx, now, new(int64))
	if err != nil {
		return err
	}
	maps.Copy(margins, moved)
	indexed, err := b.Has(ctx, weak)
	if err != nil {
		return err
	}
	for i, id := range weak {
		if swept := part.findings[id].indexed && !indexed[i]; !swept && margins[id] < b.layout.Parity {
			a.found.Weak, a.found.Margin = a.found.Weak+1, min(a.found.Margin, margins[id])
		}
	}
	return nil
}

// measure returns the margin of each block's best stripe, and adds up the room.
func (a *assessment) measure(ctx context.Context, blocks stripesByID, room *int64) (map[object.ID]int, error) {
	b, margins := a.backend, make(map[object.ID]int, len(blocks))
	for id := range blocks {
		margins[id] = -b.layout.Data
	}
	for batch := range b.batches(blocks.all(), depth(a.Verify)) {
		if err := b.inspect(ctx, batch, depth(a.Verify)); err != nil {
			return nil, err
		}
		for _, s := range batch {
			margins[s.ID] = max(margins[s.ID], s.Margin())
			for _, shard := range s.Shards {
				if shard.State != stripe.Missing {
					*room += int64(s.ShardLength())
				}
				if shard.State == stripe.Unknown && shard.Node != nil {
					a.away[placeOf(shard.Node)] = true
				}
			}
		}
	}
	return margins, nil
}
