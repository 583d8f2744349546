package cassandra

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/object"
)

const (
	idsPerLookup    = 64
	bytesPerRead    = 1 << 20
	segmentsPerRead = 8
)

// Has implements backend.Objects.
func (b *Backend) Has(ctx context.Context, ids []object.ID) ([]bool, error) {
	items := make([]driver.Item, len(ids))
	for i, id := range ids {
		items[i] = driver.Item{Index: i, ID: id}
	}
	has := make([]bool, len(ids))
	groups := b.meta.Group(items, driver.Limit{Items: idsPerLookup})
	err := inParallel(ctx, groups, func(ctx context.Context, g *driver.Group) error {
		r := driver.Query(gocql.Quorum, "SELECT block_hash FROM "+b.tables.index+" WHERE block_hash IN ?", g.Keys())
		r.Route = g.Route
		rows, err := b.client.Do(ctx, r)
		if err != nil {
			return err
		}
		present := make(map[object.ID]bool, rows.NumRows())
		for key := driver.Blob(nil); rows.Scan(&key); {
			present[asID(key)] = true
		}
		for _, item := range g.Items {
			has[item.Index] = present[item.ID]
		}
		return rows.Close()
	})
	if err != nil {
		return nil, fmt.Errorf("look up blocks in %s: %w", b.tables.index, err)
	}
	return has, nil
}

// asID returns the zero id, which nothing is stored under, for a ruined one.
func asID(column []byte) object.ID {
	if len(column) != len(object.ID{}) {
		return object.ID{}
	}
	return object.ID(column)
}

// shelf is where one kind of object is kept, and how it is read.
type shelf struct {
	table     string
	placement *driver.Placement
	level     gocql.Consistency
	limit     driver.Limit
	query     func(level gocql.Consistency, keys [][]byte) driver.Request
	// scan gives no bytes for an object that is ruined.
	scan func(rows *gocql.Iter) map[object.ID][]byte
}

func (b *Backend) shelf(kind object.Kind) shelf {
	if kind == object.Segment {
		return shelf{b.tables.files, b.meta, gocql.Quorum,
			driver.Limit{Items: segmentsPerRead}, b.querySegments, scanSegments}
	}
	return shelf{b.tables.blocks, b.data, b.location.readLevel,
		driver.Limit{Items: idsPerLookup, Bytes: bytesPerRead}, b.queryBlocks, scanBlocks}
}

func (b *Backend) queryBlocks(level gocql.Consistency, keys [][]byte) driver.Request {
	return driver.Query(level, "SELECT block_hash, content FROM "+b.tables.blocks+" WHERE block_hash IN ?", keys)
}

func scanBlocks(rows *gocql.Iter) map[object.ID][]byte {
	blocks := make(map[object.ID][]byte, rows.NumRows())
	for key, content := driver.Blob(nil), driver.Blob(nil); rows.Scan(&key, &content); {
		if len(content) > object.MaxStoredSize {
			content = nil
		}
		blocks[asID(key)] = content
	}
	return blocks
}

func (b *Backend) fetch(ctx context.Context, s shelf, r driver.Request) (map[object.ID][]byte, error) {
	rows, err := b.client.Do(ctx, r)
	if err != nil {
		return nil, err
	}
	objects := s.scan(rows)
	return objects, rows.Close()
}

// Get implements backend.Objects.
func (b *Backend) Get(ctx context.Context, refs []object.Ref, found func(i int, stored []byte)) error {
	wanted := make(map[object.ID][]int, len(refs))
	items := map[object.Kind][]driver.Item{}
	for i, ref := range refs {
		if wanted[ref.ID] = append(wanted[ref.ID], i); len(wanted[ref.ID]) > 1 {
			continue
		}
		item := driver.Item{ID: ref.ID}
		if ref.Kind() == object.Block {
			item.Bytes = int(ref.Size)
		}
		items[ref.Kind()] = append(items[ref.Kind()], item)
	}

	var delivering sync.Mutex
	deliver := func(id object.ID, stored []byte) {
		delivering.Lock()
		defer delivering.Unlock()
		for n, i := range wanted[id] {
			if n < len(wanted[id])-1 {
				found(i, slices.Clone(stored))
			} else {
				found(i, stored)
			}
		}
	}
	for kind, items := range items {
		if err := b.getFrom(ctx, b.shelf(kind), items, deliver); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (b *Backend) getFrom(ctx context.Context, s shelf, items []driver.Item, deliver func(object.ID, []byte)) error {
	return inParallel(ctx, s.placement.Group(items, s.limit), func(ctx context.Context, g *driver.Group) error {
		r := s.query(s.level, g.Keys())
		r.Route = g.Route
		objects, err := b.fetch(ctx, s, r)
		if driver.IsReadFailure(err) {
			return nil // one ruined object must not cost its neighbours
		}
		if err != nil {
			return fmt.Errorf("read from %s: %w", s.table, err)
		}
		for _, item := range g.Items {
			if stored := objects[item.ID]; len(stored) > 0 {
				deliver(item.ID, stored)
			}
		}
		return nil
	})
}
