package cassandra

import (
	"context"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
)

// roll is who answered at one moment, of the nodes that have shards or metadata.
type roll struct {
	absent     absentees
	metaCopies Counts
	// metaReplicas is how many are up in the range that is worst off.
	metaReplicas int
}

func (b *Backend) callRoll(ctx context.Context) (r roll, err error) {
	keyspace := b.location.metaKeyspace()
	if r.metaCopies, err = readCopies(ctx, b.client, keyspace, driver.Route{}); err != nil {
		return roll{}, err
	}
	nodes := slices.DeleteFunc(slices.Clone(b.client.Nodes()), func(n *driver.Node) bool {
		return n.Datacenter != b.datacenter && r.metaCopies[n.Datacenter] == 0
	})
	up := nodesUp(ctx, b.client, nodes, b.patience())
	r.absent = absentees{}
	r.absent.add(slices.DeleteFunc(nodes, func(n *driver.Node) bool { return slices.Contains(up, n) })...)
	r.metaReplicas, err = b.fewestReplicas(keyspace, r.metaCopies, up)
	return r, err
}

// absentees are the nodes that failed to answer at any time during some work.
type absentees map[*driver.Node]bool

func (a absentees) add(nodes ...*driver.Node) {
	for _, n := range nodes {
		a[n] = true
	}
}

// addUnheard takes stripes that have been inspected.
func (a absentees) addUnheard(spreads ...*shard.Spread) {
	for _, sh := range unknownShards(spreads) {
		if sh.Node != nil {
			a[sh.Node] = true
		}
	}
}

func (a absentees) places() (places []backend.Place) {
	for n := range a {
		places = append(places, backend.Place(n.Address.String()))
	}
	slices.Sort(places)
	return slices.Compact(places)
}

// String is empty if there are none, and otherwise an aside for a message.
func (a absentees) String() string {
	var addresses []string
	for n := range a {
		addresses = append(addresses, n.Address.Addr().String())
	}
	slices.Sort(addresses)
	return listAway(slices.Compact(addresses))
}
