package driver

import (
	"slices"
	"strconv"
	"sync"

	"github.com/casstor/casstor/internal/backend/cassandra/ring"
	"github.com/casstor/casstor/internal/format/object"
)

// Placement knows which nodes hold a keyspace's partitions. It serves speed
// only: any node can coordinate any request, so a stale answer costs one hop.
type Placement struct {
	client *Client
	copies map[string]int

	mu       sync.Mutex
	builtFor *snapshot
	ring     ring.Ring[*Node]
}

// Placement describes a keyspace with the given copies in each datacenter.
func (c *Client) Placement(copies map[string]int) *Placement {
	return &Placement{client: c, copies: copies}
}

// Ring returns the ring of the present members. It is empty under any
// partitioner but Murmur3.
func (p *Placement) Ring() ring.Ring[*Node] {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.client.nodes.current()
	if now == p.builtFor || !p.client.nodes.murmur3.Load() {
		return p.ring
	}
	members := make([]ring.Member[*Node], len(now.nodes))
	for i, n := range now.nodes {
		members[i] = ring.Member[*Node]{Node: n, Datacenter: n.Datacenter, Rack: n.Rack}
		for _, text := range n.host.Tokens() {
			if token, err := strconv.ParseInt(text, 10, 64); err == nil {
				members[i].Tokens = append(members[i].Tokens, ring.Token(token))
			}
		}
	}
	p.builtFor, p.ring = now, ring.New(members, p.copies)
	return p.ring
}

// Replicas returns the nodes that hold id. The caller must not change them.
func (p *Placement) Replicas(id object.ID) []*Node { return p.Ring().Replicas(ring.TokenOf(id)) }

// Route leads to a replica of id.
func (p *Placement) Route(id object.ID) Route { return Route{replicas: p.Replicas(id)} }

// Item is a partition that is to be read or written.
type Item struct {
	// Index is the caller's own.
	Index int
	ID    object.ID
	Bytes int
}

// Limit bounds a group. An item that is too large by itself goes alone.
type Limit struct{ Items, Bytes int }

// Group is items that one node holds.
type Group struct {
	Route Route
	Items []Item
	bytes int
}

// Keys returns the ids as values for CQL.
func (g Group) Keys() [][]byte {
	keys := make([][]byte, len(g.Items))
	for i := range g.Items {
		keys[i] = g.Items[i].ID[:]
	}
	return keys
}

// Group sorts items into few groups, each for a responsive local replica if
// there is one.
func (p *Placement) Group(items []Item, limit Limit) []*Group {
	var groups []*Group
	filling, r := map[*Node]*Group{}, p.Ring()
	for _, item := range items {
		replicas := r.Replicas(ring.TokenOf(item.ID))
		fits := func(n *Node) bool {
			g := filling[n]
			return g != nil && len(g.Items) < limit.Items && g.bytes+item.Bytes <= limit.Bytes
		}
		var node *Node
		if i := slices.IndexFunc(replicas, fits); i >= 0 {
			node = replicas[i]
		} else if node = p.usableReplica(replicas); !fits(node) {
			filling[node] = &Group{Route: Route{first: node, replicas: replicas}}
			groups = append(groups, filling[node])
		}
		g := filling[node]
		g.Items, g.bytes = append(g.Items, item), g.bytes+item.Bytes
	}
	for _, g := range groups {
		if len(g.Items) == 1 { // any replica will do, so the least busy is chosen later
			g.Route.first = nil
		}
	}
	return groups
}

func (p *Placement) usableReplica(replicas []*Node) *Node {
	route := Route{replicas: replicas}
	if n := p.client.best(replicas, route, nil); n != nil && p.client.rankOf(n, route) == localReplica {
		return n
	}
	return nil
}
