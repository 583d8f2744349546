package cassandra

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/usage"
)

const repairRow = " WHERE name = 'repair'"

// readEvicted returns the host ids of the nodes that get no shards.
func (b *Backend) readEvicted(ctx context.Context) (ids []string, err error) {
	if !b.striped() {
		return nil, nil
	}
	if _, err := readRow(ctx, b.client, driver.Query(gocql.Quorum, "SELECT evicted FROM "+b.tables.repair+repairRow), &ids); err != nil {
		return nil, fmt.Errorf("read from %s: %w", b.tables.repair, err)
	}
	return ids, nil
}

// evict records the nodes that r gives up, and returns all that are given up. A
// replacement is a node that was, and is taken into use again.
func (b *Backend) evict(ctx context.Context, r backend.Rebuild, before []string) (evicted []string, err error) {
	leaving, err := b.hostIDs(r.Evict)
	if err != nil {
		return nil, err
	}
	returning, err := b.hostIDs(r.Replacements)
	if err != nil {
		return nil, err
	}
	if len(leaving)+len(returning) == 0 {
		return before, nil
	}
	returns := func(id string) bool { return slices.Contains(returning, id) }
	leaving, evicted = slices.DeleteFunc(leaving, returns), slices.DeleteFunc(slices.Concat(before, leaving), returns)
	if left := len(b.holders()) - len(b.placer(evicted, nil).Evicted); len(leaving) > 0 && left < b.layout.Shards() {
		return nil, fmt.Errorf("parity %s needs %d nodes, and the eviction would leave %d; add a node first", b.layout, b.layout.Shards(), left)
	}
	return evicted, b.applyOne(ctx, write{b.tables.repair, driver.Query(gocql.Quorum,
		"UPDATE "+b.tables.repair+" SET evicted = evicted + ?, evicted = evicted - ?"+repairRow, leaving, returning)})
}

// hostIDs takes addresses with or without their port.
func (b *Backend) hostIDs(places []backend.Place) ([]string, error) {
	ids, holders := []string{}, b.holders()
	for _, place := range places {
		i := slices.IndexFunc(holders, func(n *driver.Node) bool { return place == placeOf(n) || string(place) == n.Address.Addr().String() })
		if i < 0 {
			var known []string
			for _, n := range holders {
				known = append(known, n.Address.Addr().String())
			}
			slices.Sort(known)
			return nil, usage.Errorf("%q is none of the nodes that hold shards (%s); one that has left the ring needs no eviction",
				place, strings.Join(known, ", "))
		}
		ids = append(ids, holders[i].ID())
	}
	return ids, nil
}
