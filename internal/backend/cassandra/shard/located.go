package shard

import (
	"maps"
	"math/bits"
	"slices"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

// State is what is known of a shard.
type State uint8

// A shard is Unknown until its node has answered.
const (
	Unknown State = iota
	Intact
	Missing
	Corrupt
)

// Shard is one site of a stripe.
type Shard struct {
	Of   *Stripe
	Site Site
	Key  object.ID
	// Node is nil if the ring is not known.
	Node  *driver.Node
	State State
	// Content is set if the shard was read and is Intact, or is about to be written.
	Content []byte
}

// Take judges what a node has under the shard's key.
func (s *Shard) Take(content []byte, checksum uint32) {
	if s.State = Corrupt; len(content) == s.Of.ShardLength() && Checksum(s.Key, content) == checksum {
		s.State, s.Content = Intact, content
	}
}

// Owner returns the node that holds a key.
type Owner func(key object.ID) *driver.Node

// Located is a stripe on the present ring.
type Located struct {
	Stripe
	Shards []*Shard
}

// Locate returns s with every shard Unknown.
func (s Stripe) Locate(owner Owner) *Located {
	stripe := &Located{Stripe: s, Shards: make([]*Shard, len(s.Sites))}
	for i, site := range s.Sites {
		key := s.Key(site)
		stripe.Shards[i] = &Shard{Of: &stripe.Stripe, Site: site, Key: key, Node: owner(key)}
	}
	return stripe
}

// Indexes is a set of the indexes of shards.
type Indexes uint64

// Add puts in the shard's index.
func (x *Indexes) Add(s *Shard) { *x |= 1 << s.Site.Index() }

// Has reports whether the shard's index is in.
func (x Indexes) Has(s *Shard) bool { return x&(1<<s.Site.Index()) != 0 }

// Len counts them.
func (x Indexes) Len() int { return bits.OnesCount64(uint64(x)) }

// Count returns how many different shards are in one of the states.
func (s *Located) Count(states ...State) int {
	var found Indexes
	for _, shard := range s.Shards {
		if slices.Contains(states, shard.State) {
			found.Add(shard)
		}
	}
	return found.Len()
}

// Undecided reports whether the block cannot be read from the Intact shards, but
// might be if the Unknown ones were added.
func (s *Located) Undecided() bool {
	return s.Count(Intact) < s.Layout.Data && s.Count(Intact, Unknown) >= s.Layout.Data
}

// Margin is how many more nodes, whichever they are, can be lost with enough Intact
// shards left. It is negative if there are too few now. Of a shard that has
// several sites, one counts.
func (s *Located) Margin() int {
	var counted Indexes
	load := map[*driver.Node]int{}
	for _, mayShare := range []bool{false, true} {
		for _, shard := range s.Shards {
			if shard.State == Intact && !counted.Has(shard) && (mayShare || load[shard.Node] == 0) {
				counted.Add(shard)
				load[shard.Node]++
			}
		}
	}
	spare, losses := counted.Len()-s.Layout.Data, 0
	if spare < 0 {
		return spare
	}
	for _, n := range slices.Backward(slices.Sorted(maps.Values(load))) {
		if spare -= n; spare < 0 {
			break
		}
		losses++
	}
	return losses
}
