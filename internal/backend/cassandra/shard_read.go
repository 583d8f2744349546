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
		if err := b.gather(ctx, batch, deliver); err != nil {
			return err
		}
	}
	return nil
}

// gathering is one read of some blocks. It asks for as few shards as will do, and
// for others in place of any that turns out missing, corrupt or slow.
type gathering struct {
	backend *Backend
	asked   map[*shard.Shard]progress
	news    chan news
	running sync.WaitGroup
	pending int
}

type progress struct {
	tries int
	// open means that a request is out. It is relied on until it proves slow.
	open, reliedOn bool
}

// news is a request's end, or else word that it is slow.
type news struct {
	parcel parcel
	ended  bool
	rows   *gocql.Iter
	err    error
}

func (b *Backend) gather(ctx context.Context, blocks []*shard.Spread, deliver func(object.ID, []byte)) error {
	g := &gathering{backend: b, asked: map[*shard.Shard]progress{}, news: make(chan news)}
	ctx, abandonStragglers := context.WithCancel(ctx)
	defer g.running.Wait()
	defer abandonStragglers()
	for {
		var wanted []*shard.Shard
		blocks = slices.DeleteFunc(blocks, func(s *shard.Spread) bool {
			if s.Undecided() {
				wanted = append(wanted, g.choose(s)...)
				return false
			}
			if data := b.coder.Join(s); data != nil {
				deliver(s.ID, data)
			}
			return true
		})
		for _, p := range parcels(wanted, contents.limit()) {
			g.ask(ctx, p)
		}
		if len(blocks) == 0 || g.pending == 0 {
			return nil
		}
		select {
		case n := <-g.news:
			if err := g.learn(n); err != nil {
				return fmt.Errorf("read from %s: %w", b.tables.shards, err)
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// choose prefers data shards, which need no arithmetic. A shard that failed, or
// whose node seems away, is the last resort.
func (g *gathering) choose(s *shard.Spread) (wanted []*shard.Shard) {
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
			if g.asked[sh] = (progress{g.asked[sh].tries + 1, true, i < len(likely)}); i < len(likely) {
				covered.Add(sh)
			}
		}
	}
	return wanted
}

func (g *gathering) ask(ctx context.Context, p parcel) {
	tell := func(n news) {
		select {
		case g.news <- n:
		case <-ctx.Done():
		}
	}
	r := g.backend.queryShards(p, contents)
	r.Slow = func() { tell(news{parcel: p}) }
	if slices.ContainsFunc(p, func(s *shard.Shard) bool { return g.asked[s].reliedOn }) {
		// Requests that wait for a frozen node would keep those for parity out of the window.
		r.Tries, r.Patience = 1, time.Nanosecond
	}
	g.pending++
	g.running.Go(func() {
		rows, err := g.backend.client.Do(ctx, r)
		tell(news{p, true, rows, err})
	})
}

func (g *gathering) learn(n news) error {
	for _, s := range n.parcel {
		g.asked[s] = progress{tries: g.asked[s].tries, open: !n.ended}
	}
	if !n.ended {
		return nil
	}
	g.pending--
	if n.err == nil {
		return n.parcel.judge(n.rows, contents)
	} else if !driver.IsTransient(n.err) {
		return n.err
	}
	return nil
}
