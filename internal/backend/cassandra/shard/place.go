package shard

import (
	"slices"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

// maxSalts finds a node that owns a ten-thousandth of the ring, all but surely.
const maxSalts = 1 << 18

// Placer chooses sites.
type Placer struct {
	Owner Owner
	// Usable are the nodes that can take a shard now.
	Usable []*driver.Node
	// Evicted are those that must give theirs up.
	Evicted []*driver.Node
}

// Place finds a shard a node that is not among taken, in a rack that has as few of
// those as can be. It returns nil if there is none.
func (p Placer) Place(s *Stripe, index int, taken []*driver.Node) *Shard {
	free, _ := p.emptiest(taken)
	for tries := 0; len(free) > 0 && tries < maxSalts; tries++ {
		site := randomSite(index)
		key := s.Key(site)
		if n := p.Owner(key); slices.Contains(free, n) {
			return &Shard{Of: s, Site: site, Key: key, Node: n}
		}
	}
	return nil
}

// emptiest returns the free nodes whose racks have the lowest load.
func (p Placer) emptiest(taken []*driver.Node) (free []*driver.Node, lowest int) {
	for _, n := range p.Usable {
		switch load := rackLoad(taken, n); {
		case slices.Contains(taken, n):
		case len(free) == 0 || load < lowest:
			free, lowest = append(free[:0], n), load
		case load == lowest:
			free = append(free, n)
		}
	}
	return free, lowest
}

func rackLoad(taken []*driver.Node, beside *driver.Node) (load int) {
	for _, n := range taken {
		if n.Rack == beside.Rack {
			load++
		}
	}
	return load
}

// Replacements returns new sites for the shards of s that are lost, corrupt, on an evicted
// node, beside another, or in a rack that has too many. Each replaces all the old
// sites of its index. A shard whose node is only away stays where it is.
func (p Placer) Replacements(s *Located) (fresh []*Shard) {
	var taken []*driver.Node
	var settled []*Shard
	var lost, mismatched []int
	for index := range s.Layout.Shards() {
		sites := slices.DeleteFunc(slices.Clone(s.Shards), func(shard *Shard) bool { return shard.Site.Index() != index })
		away := slices.IndexFunc(sites, func(shard *Shard) bool { return shard.State == Unknown && !p.Evicts(shard) })
		switch {
		case away >= 0:
			taken = append(taken, sites[away].Node)
		case !slices.ContainsFunc(sites, func(shard *Shard) bool { return shard.State == Intact }):
			lost = append(lost, index)
		case len(sites) > 1 || p.Evicts(sites[0]) || slices.Contains(taken, sites[0].Node):
			mismatched = append(mismatched, index)
		default:
			taken, settled = append(taken, sites[0].Node), append(settled, sites[0])
		}
	}
	for _, index := range append(lost, mismatched...) {
		if shard := p.Place(&s.Stripe, index, taken); shard != nil {
			taken, fresh = append(taken, shard.Node), append(fresh, shard)
		}
	}
	for _, old := range settled {
		if free, lowest := p.emptiest(taken); len(free) == 0 || rackLoad(taken, old.Node) < lowest+2 {
			continue
		}
		if shard := p.Place(&s.Stripe, old.Site.Index(), taken); shard != nil {
			taken[slices.Index(taken, old.Node)], fresh = shard.Node, append(fresh, shard)
		}
	}
	return fresh
}

// Evicts reports whether the shard is on an evicted node.
func (p Placer) Evicts(s *Shard) bool { return slices.Contains(p.Evicted, s.Node) }
