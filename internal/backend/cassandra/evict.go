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

// evict records the nodes that r gives up, and returns once no writer can give them
// another shard that counts. A replacement is an evicted node that is taken into use again.
func (b *Backend) evict(ctx context.Context, r backend.Rebuild, present availability) error {
	leaving, err := b.hostIDs(r.Evict)
	if err != nil {
		return err
	}
	returning, err := b.hostIDs(r.Replacements)
	if err != nil {
		return err
	}
	before, err := b.readEvicted(ctx)
	if err != nil {
		return err
	}
	returns := func(id string) bool { return slices.Contains(returning, id) }
	leaving = slices.DeleteFunc(leaving, func(id string) bool { return returns(id) || slices.Contains(before, id) })
	evicted := b.placer(slices.DeleteFunc(slices.Concat(before, leaving), returns), nil).Evicted
	if len(leaving) > 0 {
		if err := b.checkRoom(len(b.shardNodes())-len(evicted), present.metaCopies); err != nil {
			return err
		}
	}
	if len(leaving)+len(returning) > 0 {
		if err := b.applyOne(ctx, write{b.tables.repair, driver.Query(gocql.Quorum,
			"UPDATE "+b.tables.repair+" SET evicted = evicted + ?, evicted = evicted - ?"+repairRow, leaving, returning)}); err != nil {
			return err
		}
	}
	// A node that is down leaves the rebuild unfinished anyway, so that need not wait.
	if slices.ContainsFunc(evicted, func(n *driver.Node) bool { return !present.absent[n] }) {
		return b.fenceWriters(ctx)
	}
	return nil
}

func (b *Backend) checkRoom(nodesLeft int, metaCopies Counts) error {
	if nodesLeft < b.layout.Shards() {
		return fmt.Errorf("parity %s needs %d nodes, and the eviction would leave %d; add a node first", b.layout, b.layout.Shards(), nodesLeft)
	}
	if copies := metaCopies[b.datacenter]; nodesLeft < copies {
		return fmt.Errorf("the %d copies of the metadata need as many nodes, and the eviction would leave %d; add a node first", copies, nodesLeft)
	}
	return nil
}

// fenceWriters opens a window and leaves it at once. A writer reads the evictions only as
// it begins: one that is at work keeps the window shut, and one that is frozen loses its epoch.
func (b *Backend) fenceWriters(ctx context.Context) error {
	w, err := b.openWindow(ctx, gocql.Quorum, longWindow)
	if err != nil {
		return fmt.Errorf("stores that began before the eviction must end first: %w", err)
	}
	w.release()
	return nil
}

// hostIDs takes addresses with or without their port.
func (b *Backend) hostIDs(places []backend.Place) ([]string, error) {
	ids, holders := []string{}, b.shardNodes()
	for _, place := range places {
		i := slices.IndexFunc(holders, func(n *driver.Node) bool {
			return string(place) == n.Address.String() || string(place) == n.Address.Addr().String()
		})
		if i < 0 {
			return nil, usage.Errorf("%q is none of the nodes that hold shards (%s); one that has left the ring needs no eviction",
				place, strings.Join(addressesOf(holders), ", "))
		}
		ids = append(ids, holders[i].ID())
	}
	return ids, nil
}
