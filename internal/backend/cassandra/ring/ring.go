// Package ring works out which nodes hold a partition, as Cassandra's
// NetworkTopologyStrategy does. gocql knows this too, but does not export it.
package ring

import (
	"cmp"
	"iter"
	"slices"
)

// Member is a node and its place in the cluster.
type Member[Node comparable] struct {
	Node       Node
	Datacenter string
	Rack       string
	Tokens     []Token
}

// Ring maps tokens to replicas. It never changes, and its zero value knows none.
type Ring[Node comparable] struct {
	ends     []Token // ascending; a range includes its end
	replicas [][]Node
}

type stop[Node comparable] struct {
	token Token
	owner *Member[Node]
}

// New places copies[datacenter] replicas of every range.
func New[Node comparable](members []Member[Node], copies map[string]int) Ring[Node] {
	var stops []stop[Node]
	nodes, racks := map[string]int{}, map[string][]string{}
	for i := range members {
		m := &members[i]
		for _, token := range m.Tokens {
			stops = append(stops, stop[Node]{token, m})
		}
		nodes[m.Datacenter]++
		if !slices.Contains(racks[m.Datacenter], m.Rack) {
			racks[m.Datacenter] = append(racks[m.Datacenter], m.Rack)
		}
	}
	slices.SortFunc(stops, func(a, b stop[Node]) int { return cmp.Compare(a.token, b.token) })

	var r Ring[Node]
	for start, end := range stops {
		var replicas []Node
		for datacenter, count := range copies {
			count = min(count, nodes[datacenter])
			replicas = append(replicas, walk(stops, start, datacenter, count, len(racks[datacenter]))...)
		}
		r.ends, r.replicas = append(r.ends, end.token), append(r.replicas, replicas)
	}
	return r
}

// walk goes clockwise and takes count nodes of one datacenter. It repeats a
// rack only as often as there are more copies than racks.
func walk[Node comparable](stops []stop[Node], start int, datacenter string, count, rackCount int) []Node {
	var chosen []Node
	var usedRacks []string
	repeats := count - rackCount
	for step := 0; step < len(stops) && len(chosen) < count; step++ {
		m := stops[(start+step)%len(stops)].owner
		switch {
		case m.Datacenter != datacenter || slices.Contains(chosen, m.Node):
		case !slices.Contains(usedRacks, m.Rack):
			chosen, usedRacks = append(chosen, m.Node), append(usedRacks, m.Rack)
		case repeats > 0:
			chosen = append(chosen, m.Node)
			repeats--
		}
	}
	return chosen
}

// Replicas returns the nodes that hold token. The caller must not change them.
func (r Ring[Node]) Replicas(token Token) []Node {
	if len(r.ends) == 0 {
		return nil
	}
	i, _ := slices.BinarySearch(r.ends, token)
	return r.replicas[i%len(r.ends)]
}

// Ranges yields the replicas of each range.
func (r Ring[Node]) Ranges() iter.Seq[[]Node] { return slices.Values(r.replicas) }
