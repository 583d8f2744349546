package packed

import (
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/format/object"
)

// packUsage is how much of a pack is dead.
type packUsage struct {
	blob.Pack
	objects    int
	live, dead int64
	// meta is the part of all its objects that is listings and segments.
	meta             int64
	blocks, segments int64
	// condemned marks a pack with objects that are not kept, and not only spare copies.
	condemned, marked, dropped bool
	// successors are the packs that have the kept objects which this one can do without.
	successors map[blob.Pack]bool
}

func (t *packUsage) addSuccessors(successors ...blob.Pack) {
	if t.successors == nil {
		t.successors = map[blob.Pack]bool{}
	}
	for _, p := range successors {
		t.successors[p] = true
	}
}

func (t *packUsage) isWasteful() bool { return t.dead > 0 || t.marked }
func (t *packUsage) isMeta() bool     { return t.meta > (t.live+t.dead)/2 }

func (t *packUsage) countDead(e pack.Entry) {
	t.live, t.dead = t.live-int64(e.Length), t.dead+int64(e.Length)
	if e.Stored().Kind == object.Segment {
		t.segments++
	} else {
		t.blocks++
	}
}

func (t *packUsage) share() float64 { return float64(t.dead) / float64(max(t.live+t.dead, 1)) }
