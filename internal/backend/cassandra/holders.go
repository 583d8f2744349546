package cassandra

import (
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/ring"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

// holders returns the nodes that can hold shards, up or down.
func (b *Backend) holders() []*driver.Node {
	return slices.DeleteFunc(slices.Clone(b.client.Nodes()), func(n *driver.Node) bool { return n.Datacenter != b.datacenter })
}

// spareNodes is how many more holders can go, if every block has a shard on each that is down.
func (b *Backend) spareNodes(up []*driver.Node) int {
	holders := b.holders()
	all := len(holders)
	down := len(slices.DeleteFunc(holders, func(n *driver.Node) bool { return slices.Contains(up, n) }))
	return min(all, b.layout.Shards()) - b.layout.Data - down
}

// patience is how long a node may be silent before its shards are done without.
func (b *Backend) patience() time.Duration { return b.location.timeout / 3 }

// writePatience is longer for a node that may only have paused, since a shard that
// is left out stays so until a repair.
func (b *Backend) writePatience(n *driver.Node) time.Duration {
	if n != nil && n.Connected() {
		return b.location.timeout
	}
	return b.patience()
}

func (b *Backend) owner() shard.Owner {
	now := b.data.Ring()
	return func(key object.ID) *driver.Node {
		if replicas := now.Replicas(ring.TokenOf(key)); len(replicas) > 0 {
			return replicas[0]
		}
		return nil
	}
}

// placer leaves out the nodes that are evicted, are away or have failed.
func (b *Backend) placer(evicted []string, failed []*driver.Node) shard.Placer {
	p := shard.Placer{Owner: b.owner()}
	for _, n := range b.holders() {
		if slices.Contains(evicted, n.ID()) {
			p.Evicted = append(p.Evicted, n)
		} else if !n.AwayFor(b.writePatience(n)) && !slices.Contains(failed, n) {
			p.Usable = append(p.Usable, n)
		}
	}
	return p
}

// unusable returns the nodes that p should be able to use, and cannot.
func (b *Backend) unusable(p shard.Placer) []*driver.Node {
	return slices.DeleteFunc(b.holders(), func(n *driver.Node) bool { return slices.Contains(p.Usable, n) || slices.Contains(p.Evicted, n) })
}

// parcel is shards of one node, for one request.
type parcel []*shard.Shard

// parcels packs shards by node. Without a limit of bytes, their lengths play no part.
func parcels(shards []*shard.Shard, limit driver.Limit) (all []parcel) {
	type filling struct{ index, bytes int }
	open := map[*driver.Node]filling{}
	for _, s := range shards {
		bytes := s.Of.ShardLength() + shardOverhead
		f, ok := open[s.Node]
		if !ok || len(all[f.index]) == limit.Items || limit.Bytes > 0 && f.bytes+bytes > limit.Bytes {
			f, all = filling{index: len(all)}, append(all, nil)
		}
		all[f.index], open[s.Node] = append(all[f.index], s), filling{f.index, f.bytes + bytes}
	}
	return all
}

func (p parcel) node() *driver.Node { return p[0].Node }

func (p parcel) route() driver.Route {
	if p.node() == nil {
		return driver.Route{}
	}
	return driver.Only(p.node())
}

func (p parcel) keys() [][]byte {
	keys := make([][]byte, len(p))
	for i, s := range p {
		keys[i] = s.Key[:]
	}
	return keys
}
