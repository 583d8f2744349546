package cassandra

import (
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/ring"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

// shardNodes returns the nodes that can hold shards, up or down.
func (b *Backend) shardNodes() []*driver.Node {
	return slices.DeleteFunc(slices.Clone(b.client.Nodes()), func(n *driver.Node) bool { return n.Datacenter != b.datacenter })
}

// spareNodes is how many more holders can go, if every block has a shard on each that is down.
func (b *Backend) spareNodes(up []*driver.Node) int {
	holders := b.shardNodes()
	all := len(holders)
	down := len(slices.DeleteFunc(holders, func(n *driver.Node) bool { return slices.Contains(up, n) }))
	return min(all, b.layout.Shards()) - b.layout.Data - down
}

// absenceLimit is how long a node may be silent before its shards are done without.
func (b *Backend) absenceLimit() time.Duration { return b.location.timeout / 3 }

// writeAbsenceLimit is longer for a node that may only have paused, since a shard that
// is left out stays so until a repair.
func (b *Backend) writeAbsenceLimit(n *driver.Node) time.Duration {
	if n != nil && n.Connected() {
		return b.location.timeout
	}
	return b.absenceLimit()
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
	for _, n := range b.shardNodes() {
		if slices.Contains(evicted, n.ID()) {
			p.Evicted = append(p.Evicted, n)
		} else if !n.AwayFor(b.writeAbsenceLimit(n)) && !slices.Contains(failed, n) {
			p.Usable = append(p.Usable, n)
		}
	}
	return p
}

// unusable returns the nodes that p should be able to use, and cannot.
func (b *Backend) unusable(p shard.Placer) []*driver.Node {
	return slices.DeleteFunc(b.shardNodes(), func(n *driver.Node) bool { return slices.Contains(p.Usable, n) || slices.Contains(p.Evicted, n) })
}

// nodeBatch is shards of one node, for one request.
type nodeBatch []*shard.Shard

// batchByNode packs shards by node. Without a limit of bytes, their lengths play no part.
func batchByNode(shards []*shard.Shard, limit driver.Limit) (all []nodeBatch) {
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

func (p nodeBatch) node() *driver.Node { return p[0].Node }

func (p nodeBatch) route() driver.Route {
	if p.node() == nil {
		return driver.Route{}
	}
	return driver.Only(p.node())
}

func (p nodeBatch) keys() [][]byte {
	keys := make([][]byte, len(p))
	for i, s := range p {
		keys[i] = s.Key[:]
	}
	return keys
}
