package cassandra

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

// getStriped reads each block from its newest stripe.
func (b *Backend) getStriped(ctx context.Context, items []driver.Item, deliver func(object.ID, []byte)) error {
	// A stale answer names too few shards or too many, and Copies asks again.
	found, err := b.readStripes(ctx, gocql.One, items)
	if err != nil && !driver.IsReadFailure(err) {
		return err
	}
	missed := slices.DeleteFunc(slices.Clone(items), func(item driver.Item) bool { return found[item.ID] != nil })
	late, _ := b.readStripes(ctx, gocql.Quorum, missed) // Copies tells what went wrong
	var newest []shard.Stripe
	for _, item := range items {
		if stripes := slices.Concat(found[item.ID], late[item.ID]); len(stripes) > 0 {
			newest = append(newest, stripes[0])
		}
	}
	for batch := range b.batches(newest, contents) {
		if err := b.readShards(ctx, batch, deliver); err != nil {
			return err
		}
	}
	return nil
}

// shardRead is one read of some blocks. It asks for as few shards as will do, and
// for others in place of any that turns out missing, corrupt or slow.
type shardRead struct {
	backend *Backend
	asked   map[*shard.Shard]attempts
	events  chan readEvent
	running sync.WaitGroup
	pending int
}

type attempts struct {
	tries int
	// open means that a request is out. It is relied on until it proves slow.
	open, reliedOn bool
}

// readEvent is a request's end, or else word that it is slow.
type readEvent struct {
	batch nodeBatch
	ended bool
	rows  *gocql.Iter
	err   error
}

func (b *Backend) readShards(ctx context.Context, blocks []*shard.Located, deliver func(object.ID, []byte)) error {
	g := &shardRead{backend: b, asked: map[*shard.Shard]attempts{}, events: make(chan readEvent)}
	ctx, cancelSlowReads := context.WithCancel(ctx)
	defer g.running.Wait()
	defer cancelSlowReads()
	for {
		var wanted []*shard.Shard
		blocks = slices.DeleteFunc(blocks, func(s *shard.Located) bool {
			if s.Undecided() {
				wanted = append(wanted, g.choose(s)...)
				return false
			}
			if data := b.coder.Join(s); data != nil {
				deliver(s.ID, data)
			}
			return true
		})
		for _, p := range batchByNode(wanted, contents.limit()) {
			g.ask(ctx, p)
		}
		if len(blocks) == 0 || g.pending == 0 {
			return nil
		}
		select {
		case n := <-g.events:
			if err := g.handle(n); err != nil {
				return fmt.Errorf("read from %s: %w", b.tables.shards, err)
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// choose prefers data shards, which need no arithmetic. A shard that failed, or
// whose node seems away, is the last resort.
func (g *shardRead) choose(s *shard.Located) (wanted []*shard.Shard) {
	var covered shard.Indexes
	var likely, doubtful []*shard.Shard
	for _, sh := range s.Shards {
		switch p := g.asked[sh]; {
		case sh.State == shard.Intact || p.reliedOn:
			covered.Add(sh)
		case sh.State != shard.Unknown || p.open || p.tries == 2:
		case p.tries == 0 && (sh.Node == nil || sh.Node.Responsive()):
			likely = append(likely, sh)
		default:
			doubtful = append(doubtful, sh)
		}
	}
	slices.SortFunc(likely, func(a, b *shard.Shard) int { return cmp.Compare(a.Site, b.Site) })
	for i, sh := range append(likely, doubtful...) {
		if covered.Len() < s.Layout.Data && !covered.Has(sh) {
			wanted = append(wanted, sh)
			if g.asked[sh] = (attempts{g.asked[sh].tries + 1, true, i < len(likely)}); i < len(likely) {
				covered.Add(sh)
			}
		}
	}
	return wanted
}

func (g *shardRead) ask(ctx context.Context, p nodeBatch) {
	tell := func(n readEvent) {
		select {
		case g.events <- n:
		case <-ctx.Done():
		}
	}
	r := g.backend.queryShards(p, contents)
	r.Slow = func() { tell(readEvent{batch: p}) }
	if slices.ContainsFunc(p, func(s *shard.Shard) bool { return g.asked[s].reliedOn }) {
		// Requests that wait for a frozen node would keep those for parity out of the window.
		r.Tries, r.AbsenceLimit = 1, time.Nanosecond
	}
	g.pending++
	g.running.Go(func() {
		rows, err := g.backend.client.Do(ctx, r)
		tell(readEvent{p, true, rows, err})
	})
}

func (g *shardRead) handle(n readEvent) error {
	for _, s := range n.batch {
		g.asked[s] = attempts{tries: g.asked[s].tries, open: !n.ended}
	}
	if !n.ended {
		return nil
	}
	g.pending--
	if n.err == nil {
		return n.batch.setStates(n.rows, contents)
	} else if !driver.IsTransient(n.err) {
		return n.err
	}
	return nil
}
