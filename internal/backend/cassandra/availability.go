package cassandra

import (
	"context"
	"maps"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
)

// availability is who answered at one moment, of the nodes that have shards or metadata.
type availability struct {
	absent     absentNodes
	metaCopies Counts
	// metaReplicas is how many are up in the range that is worst off.
	metaReplicas int
}

func (b *Backend) probeNodes(ctx context.Context) (r availability, err error) {
	keyspace := b.location.metaKeyspace()
	if r.metaCopies, err = readCopies(ctx, b.client, keyspace, driver.Route{}); err != nil {
		return availability{}, err
	}
	nodes := slices.DeleteFunc(slices.Clone(b.client.Nodes()), func(n *driver.Node) bool {
		return n.Datacenter != b.datacenter && r.metaCopies[n.Datacenter] == 0
	})
	up := nodesUp(ctx, b.client, nodes, b.absenceLimit())
	r.absent = absentNodes{}
	r.absent.add(slices.DeleteFunc(nodes, func(n *driver.Node) bool { return slices.Contains(up, n) })...)
	r.metaReplicas, err = b.fewestReplicas(keyspace, r.metaCopies, up)
	return r, err
}

// absentNodes are the nodes that failed to answer at any time during some work.
type absentNodes map[*driver.Node]bool

func (a absentNodes) add(nodes ...*driver.Node) {
	for _, n := range nodes {
		a[n] = true
	}
}

// addSilent takes stripes that have been inspected.
func (a absentNodes) addSilent(located ...*shard.Located) {
	for _, sh := range unknownShards(located) {
		if sh.Node != nil {
			a[sh.Node] = true
		}
	}
}

func (a absentNodes) places() (places []backend.Place) {
	for n := range a {
		places = append(places, backend.Place(n.Address.String()))
	}
	slices.Sort(places)
	return slices.Compact(places)
}

// String is empty if there are none, and otherwise an aside for a message.
func (a absentNodes) String() string {
	return listAway(slices.Compact(addressesOf(slices.Collect(maps.Keys(a)))))
}
