package shard

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

// cluster has so many nodes in each rack.
func cluster(racks ...int) Placer {
	var nodes []*driver.Node
	for rack, size := range racks {
		for range size {
			nodes = append(nodes, &driver.Node{Rack: fmt.Sprint(rack)})
		}
	}
	return Placer{
		Usable: slices.Clone(nodes),
		Owner:  func(key object.ID) *driver.Node { return nodes[int(binary.BigEndian.Uint16(key[:]))%len(nodes)] },
	}
}

// on returns a 6+3 stripe with a shard on each of the nodes at these positions.
func (p Placer) on(positions ...int) *Located {
	s := &Located{Stripe: New(block(10_000), sixThree(), 1)}
	for index, at := range positions {
		s.Shards = append(s.Shards, &Shard{Of: &s.Stripe, Site: randomSite(index % 9), Node: p.Usable[at], State: Intact})
	}
	return s
}

// reconstruct writes the Replacements, and returns how many shards it wrote.
func (p Placer) reconstruct(s *Located) int {
	fresh := p.Replacements(s)
	for _, shard := range fresh {
		shard.State = Intact
		s.Shards = append(slices.DeleteFunc(s.Shards, func(old *Shard) bool { return old.Site.Index() == shard.Site.Index() }), shard)
	}
	return len(fresh)
}

func fullestRack(s *Located) int {
	load := map[string]int{}
	for _, shard := range s.Shards {
		load[shard.Node.Rack]++
	}
	return slices.Max(slices.Collect(maps.Values(load)))
}

func TestShardsSpreadOverRacks(t *testing.T) {
	for _, c := range []struct {
		racks   []int
		fullest int
	}{{[]int{9}, 9}, {[]int{3, 3, 3}, 3}, {[]int{10, 4, 3}, 3}, {[]int{10, 10, 1}, 4}, {[]int{4, 4, 4, 4, 4}, 2}} {
		p := cluster(c.racks...)
		for range 50 {
			s := p.on()
			if p.reconstruct(s) != 9 || s.Margin() != 3 || fullestRack(s) != c.fullest || p.reconstruct(s) != 0 {
				t.Fatalf("racks %v: a margin of %d, and %d shards in one rack", c.racks, s.Margin(), fullestRack(s))
			}
			for _, shard := range s.Shards {
				if p.Owner(s.Key(shard.Site)) != shard.Node {
					t.Fatal("a key does not lead to its node")
				}
			}
		}
	}
}

func TestMend(t *testing.T) {
	even := []int{0, 1, 2, 5, 6, 7, 10, 11, 12}
	for _, c := range []struct {
		name                  string
		positions             []int
		harm                  func(*Placer, *Located)
		before, writes, after int
	}{
		{"lost and corrupt", even, func(_ *Placer, s *Located) { s.Shards[0].State, s.Shards[8].State = Missing, Corrupt }, 1, 2, 3},
		{"only away", even, func(p *Placer, s *Located) { s.Shards[0].State, p.Usable = Unknown, p.Usable[1:] }, 2, 0, 2},
		{"evicted", even, func(p *Placer, _ *Located) { p.Evicted, p.Usable = p.Usable[:1], p.Usable[1:] }, 3, 1, 3},
		{"away and evicted", even, func(p *Placer, s *Located) {
			s.Shards[0].State, p.Evicted, p.Usable = Unknown, p.Usable[:1], p.Usable[1:]
		}, 2, 1, 3},
		{"three on one node", []int{0, 0, 0, 5, 6, 7, 10, 11, 12}, nil, 1, 2, 3},
		{"five in one rack", []int{0, 1, 2, 3, 4, 5, 6, 10, 11}, nil, 3, 2, 3},
		{"one shard twice", append(even, 3), nil, 3, 1, 3},
		{"no node to spare", []int{0, 0, 2, 5, 6, 7, 10, 11, 12}, func(p *Placer, _ *Located) { p.Usable = p.Usable[:1] }, 2, 0, 2},
	} {
		p := cluster(5, 5, 5)
		s := p.on(c.positions...)
		if c.harm != nil {
			c.harm(&p, s)
		}
		before, writes := s.Margin(), p.reconstruct(s)
		if before != c.before || writes != c.writes || s.Margin() != c.after || fullestRack(s) != 3 || slices.ContainsFunc(s.Shards, p.Evicts) {
			t.Errorf("%s: %d writes took the margin from %d to %d, with %d shards in one rack", c.name, writes, before, s.Margin(), fullestRack(s))
		}
	}
}
