package cassandra

import (
	"context"
	"fmt"
	"sync"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

const (
	// Each writer that races for a block leaves a stripe, until the next sweep.
	maxStripesRead = 64
	// No scan gets past a block that has so many.
	maxStripes = scanPageRows
	// A batch of so many stays under the size at which Cassandra warns.
	stripesPerBatch = 16
)

// stripesByID has the stripes of each block, the newest first.
type stripesByID map[object.ID][]shard.Stripe

func (m stripesByID) all() (stripes []shard.Stripe) {
	for _, ofBlock := range m {
		stripes = append(stripes, ofBlock...)
	}
	return stripes
}

func stripesIn(rows []tokenRow[contentRow]) (stripes []shard.Stripe) {
	for _, p := range rows {
		if s, ok := p.row.stripe(); ok {
			stripes = append(stripes, s)
		}
	}
	return stripes
}

func itemsOf(ids []object.ID) []driver.Item {
	items := make([]driver.Item, len(ids))
	for i, id := range ids {
		items[i].ID = id
	}
	return items
}

// readStripes returns the newest stripes of each block, which are nearly always all.
func (b *Backend) readStripes(ctx context.Context, level gocql.Consistency, blocks []driver.Item) (stripesByID, error) {
	return b.readStripesUpTo(ctx, level, blocks, maxStripesRead)
}

// readStripesUpTo passes over rows that make no sense. A cleanup writes them anew.
func (b *Backend) readStripesUpTo(ctx context.Context, level gocql.Consistency, blocks []driver.Item, limit int) (stripesByID, error) {
	items := make([]driver.Item, len(blocks))
	for i, block := range blocks {
		items[i].ID = block.ID // its bytes are not in this table
	}
	found := stripesByID{}
	var mu sync.Mutex
	err := inParallel(ctx, b.meta.Group(items, driver.Limit{Items: idsPerLookup}), func(ctx context.Context, g *driver.Group) error {
		r := driver.Query(level, "SELECT block_hash, header, sites FROM "+b.tables.stripes+
			" WHERE block_hash IN ? PER PARTITION LIMIT ?", g.Keys(), limit)
		if r.Route = g.Route; level == gocql.All {
			r.Tries = 2
		}
		rows, err := b.client.Do(ctx, r)
		if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		for row := (contentRow{}); rows.Scan(&row.key, &row.header, &row.sites); {
			if s, ok := row.stripe(); ok {
				found[s.ID] = append(found[s.ID], s)
			}
		}
		return rows.Close()
	})
	if err != nil {
		return nil, fmt.Errorf("read from %s: %w", b.tables.stripes, err)
	}
	return found, nil
}

func (b *Backend) stripeScanner() *scanner[contentRow] {
	return &scanner[contentRow]{
		backend: b, level: gocql.Quorum, table: b.tables.stripes, skipsGaps: true,
		key: "block_hash", columns: "block_hash, header, sites",
		fields: func(r *contentRow) []any { return []any{&r.key, &r.header, &r.sites} },
	}
}

// siteChange is an operator of CQL. Each site is a cell of its own, so changes
// that race do not undo each other.
type siteChange string

const (
	addSites    siteChange = "+"
	removeSites siteChange = "-"
)

func (b *Backend) siteWrites(change siteChange, stripes []shard.Stripe, timestamp int64) (writes []write) {
	var items []driver.Item
	for i, s := range stripes {
		if len(s.Sites) > 0 {
			items = append(items, driver.Item{Index: i, ID: s.ID})
		}
	}
	update := "UPDATE " + b.tables.stripes + " SET sites = sites " + string(change) + " ? WHERE block_hash = ? AND header = ?"
	for _, g := range b.meta.Group(items, driver.Limit{Items: stripesPerBatch}) {
		r := driver.Request{Consistency: gocql.Quorum, Timestamp: timestamp, Route: g.Route}
		for _, item := range g.Items {
			s := stripes[item.Index]
			r.Statements = append(r.Statements, driver.Statement{CQL: update, Values: []any{s.Sites, item.ID[:], s.Bytes()}})
		}
		writes = append(writes, write{b.tables.stripes, r})
	}
	return writes
}

// sitesOf returns the stripes of shards, with just their sites.
func sitesOf(shards []*shard.Shard) (stripes []shard.Stripe) {
	position := map[*shard.Stripe]int{}
	for _, s := range shards {
		i, seen := position[s.Of]
		if !seen {
			i, position[s.Of] = len(stripes), len(stripes)
			stripes = append(stripes, shard.Stripe{ID: s.Of.ID, Header: s.Of.Header})
		}
		stripes[i].Sites = append(stripes[i].Sites, s.Site)
	}
	return stripes
}
