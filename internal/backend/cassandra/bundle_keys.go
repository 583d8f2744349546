package cassandra

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

// A batch of so many stays under the size at which Cassandra warns.
const keysPerBatch = 64

// keyRow says that a key leads to a bundle.
type keyRow struct{ key, bundle object.ID }

// keyWrites runs a statement, whose markers are a key and a bundle, for each row.
func (b *Backend) keyWrites(cql string, rows []keyRow, level gocql.Consistency, timestamp int64) (writes []write) {
	items := make([]driver.Item, len(rows))
	for i, row := range rows {
		items[i] = driver.Item{Index: i, ID: row.key}
	}
	for _, g := range b.meta.Group(items, driver.Limit{Items: keysPerBatch}) {
		r := driver.Request{Consistency: level, Timestamp: timestamp, Route: g.Route}
		for _, item := range g.Items {
			row := &rows[item.Index]
			r.Statements = append(r.Statements, driver.Statement{CQL: cql, Values: []any{row.key[:], row.bundle[:]}})
		}
		writes = append(writes, write{b.tables.keys, r})
	}
	return writes
}

// readKeys returns up to backend.MaxBundles bundles for each key.
func (b *Backend) readKeys(ctx context.Context, keys []object.ID) (map[object.ID][]object.ID, error) {
	keys = slices.Compact(slices.SortedFunc(slices.Values(keys), object.ID.Compare))
	named := make(map[object.ID][]object.ID, len(keys))
	query := fmt.Sprintf("SELECT key, bundle FROM %s WHERE key IN ? PER PARTITION LIMIT %d", b.tables.keys, backend.MaxBundles)
	if err := b.lookUp(ctx, keys, query, func(key, bundle driver.Blob) {
		named[asID(key)] = append(named[asID(key)], asID(bundle))
	}); err != nil {
		return nil, fmt.Errorf("look up bundles in %s: %w", b.tables.keys, err)
	}
	return named, nil
}

// readBundlesOf returns a page of the bundles of one key. If it is full, more may follow.
func (b *Backend) readBundlesOf(ctx context.Context, level gocql.Consistency, key, after []byte) (bundles []driver.Blob, err error) {
	r := driver.Query(level, "SELECT bundle FROM "+b.tables.keys+" WHERE key = ? AND bundle > ? LIMIT ?", key, after, scanPageRows)
	if r.Route = b.meta.Route(asID(key)); level == gocql.All {
		r.Tries = 2
	}
	rows, err := b.client.Do(ctx, b.degradable(b.tables.keys, r))
	if err == nil {
		for bundle := driver.Blob(nil); rows.Scan(&bundle); {
			bundles = append(bundles, bundle)
		}
		err = rows.Close()
	}
	if err != nil {
		return nil, fmt.Errorf("list the bundles of %x in %s: %w", key, b.tables.keys, err)
	}
	return bundles, nil
}

// eachBundleOf visits all the bundles of one key, a page at a time.
func (b *Backend) eachBundleOf(ctx context.Context, level gocql.Consistency, key object.ID, visit func([]driver.Blob)) error {
	for after := (driver.Blob{}); ; {
		bundles, err := b.readBundlesOf(ctx, level, key[:], after)
		if visit(bundles); err != nil || len(bundles) < scanPageRows {
			return err
		}
		after = bundles[len(bundles)-1]
	}
}

// unfindableIn returns those of the wanted bundles in a range whose head is ruined, or that
// one of their keys does not lead to. It does not see a bundle that has no row of heads.
func (b *Backend) unfindableIn(ctx context.Context, within tokenRange, wanted func(object.ID) bool) (map[object.ID]bool, error) {
	type lookup struct {
		bundle object.ID
		keys   *driver.Group
	}
	unfindable := map[object.ID]bool{}
	var mu sync.Mutex
	query := "SELECT key FROM " + b.tables.keys + " WHERE key IN ? AND bundle = ?"
	for heads, err := range b.headsIn(ctx, within) {
		if err != nil {
			return nil, err
		}
		var lookups []lookup
		for id, head := range heads {
			switch {
			case !wanted(id):
			case head == nil:
				unfindable[id] = true
			default:
				for _, g := range b.meta.Group(itemsOf(head.Keys()), driver.Limit{Items: idsPerLookup}) {
					lookups = append(lookups, lookup{id, g})
				}
			}
		}
		if err := inParallel(ctx, lookups, func(ctx context.Context, l lookup) error {
			r := driver.Query(gocql.Quorum, query, l.keys.Keys(), l.bundle[:])
			r.Route = l.keys.Route
			rows, err := b.client.Do(ctx, b.degradable(b.tables.keys, r))
			if err != nil && !driver.IsReadFailure(err) {
				return fmt.Errorf("look up bundles in %s: %w", b.tables.keys, err)
			}
			if err != nil || rows.NumRows() < len(l.keys.Items) {
				mu.Lock()
				defer mu.Unlock()
				unfindable[l.bundle] = true
			}
			return nil
		}); err != nil {
			return nil, err
		}
	}
	return unfindable, nil
}

// keyScanner reads a table whose partitions have no bound: blocks that end alike share a sketch.
type keyScanner struct{ scanner[keyColumns] }

type keyColumns struct{ key, bundle driver.Blob }

func (b *Backend) keyScanner(level gocql.Consistency) *keyScanner {
	return &keyScanner{scanner[keyColumns]{
		backend: b, level: level, table: b.tables.keys, skipsGaps: true, cutsWide: true,
		key: "key", columns: "key, bundle",
		fields: func(r *keyColumns) []any { return []any{&r.key, &r.bundle} },
	}}
}

// pages is over, but for a wide partition it yields pages whose range is empty, and then one
// that has the range. An error ends it.
func (s *keyScanner) pages(ctx context.Context, within tokenRange) iter.Seq2[scanPage[keyColumns], error] {
	return func(yield func(scanPage[keyColumns], error) bool) {
		for page, err := range s.over(ctx, within) {
			for err == nil && len(page.rows) == scanPageRows {
				if !yield(scanPage[keyColumns]{page.rows, tokenRange{page.after, page.after}}, nil) {
					return
				}
				page.rows, err = s.following(ctx, page.rows[scanPageRows-1])
			}
			if !yield(page, err) || err != nil {
				return
			}
		}
	}
}

// following returns the next page of a row's partition.
func (s *keyScanner) following(ctx context.Context, last tokenRow[keyColumns]) (rows []tokenRow[keyColumns], err error) {
	bundles, err := s.backend.readBundlesOf(ctx, s.level, last.row.key, last.row.bundle)
	if driver.IsReadFailure(err) {
		s.gaps++
		s.backend.gaps.note(s.table)
		return nil, nil
	}
	for _, bundle := range bundles {
		rows = append(rows, tokenRow[keyColumns]{last.token, keyColumns{last.row.key, bundle}})
	}
	return rows, err
}
