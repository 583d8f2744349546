package local

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

const (
	// Rewriting always pays for a pack that is this dead, or has this little to copy.
	worthwhileShare = 0.25
	cheapToCopy     = 1 << 20
	// maxSpares bounds the spare copies that one sweep keeps track of.
	maxSpares = 256 << 10
	// A pack is small below this share of a full one. More than maxSmallPacks are merged.
	smallPackShare = 8
	maxSmallPacks  = 8
)

// tally is how much of a pack is dead.
type tally struct {
	pack
	objects    int
	live, dead int64
	// meta is the part of all its objects that is listings and segments.
	meta             int64
	blocks, segments int64
	// condemned marks a pack with objects that are not kept, and not only spare copies.
	condemned, hollow, dropped bool
	// heirs are the packs that have the kept objects which this one can do without.
	heirs map[pack]bool
}

func (t *tally) bequeath(heirs ...pack) {
	if t.heirs == nil {
		t.heirs = map[pack]bool{}
	}
	for _, p := range heirs {
		t.heirs[p] = true
	}
}

func (t *tally) isWasteful() bool { return t.dead > 0 || t.hollow }
func (t *tally) isMeta() bool     { return t.meta > (t.live+t.dead)/2 }

func (t *tally) kill(e entry) {
	t.live, t.dead = t.live-int64(e.length), t.dead+int64(e.length)
	if e.stored().Kind == object.Segment {
		t.segments++
	} else {
		t.blocks++
	}
}

func (t *tally) share() float64 { return float64(t.dead) / float64(max(t.live+t.dead, 1)) }

// plan decides what a sweep removes.
type plan struct {
	b *packStore
	backend.Sweep
	result backend.Swept

	tallies map[pack]*tally
	// spares are copies of kept objects that have a sound one elsewhere.
	spares map[place]bool
	// unfinished means that the next sweep has more to do.
	unfinished bool
}

func (p *plan) isMeta(e entry) bool {
	return e.stored().Kind == object.Segment || (p.IsListing != nil && p.IsListing(e.id))
}

// isSound is false of a copy that cannot be read, which then replaces no other.
func (p *plan) isSound(ctx context.Context, e entry, at place) bool {
	data, err := p.b.readPlace(ctx, at)
	return err == nil && p.Sound(e.stored(), data)
}

func (p *plan) stays(in pack, e entry) bool { return p.Keep(e.id) && !p.spares[located{e, in}.place()] }

func (p *plan) count(t *tally) {
	p.result.Blocks += t.blocks
	p.result.Segments += t.segments
	p.result.Bytes += t.dead
}

// survey hands over each pack that is all dead at once, since that needs no room and
// no further thought.
func (p *plan) survey(ctx context.Context, allDead func(context.Context, *tally) error) error {
	p.tallies = map[pack]*tally{}
	ruined, err := p.b.files.eachPack(ctx, func(in pack, entries []entry) (err error) {
		t := &tally{pack: in, objects: len(entries)}
		if t.hollow, err = p.b.files.isMarked(ctx, in.id); err != nil {
			return err
		}
		for _, e := range entries {
			if p.isMeta(e) {
				t.meta += int64(e.length)
			}
			if t.live += int64(e.length); !p.Keep(e.id) {
				t.kill(e)
				t.condemned = true
			}
		}
		if t.blocks+t.segments == int64(len(entries)) {
			// There may be room for its mark once others have gone.
			if err := allDead(ctx, t); !isFull(err) {
				return err
			}
		}
		p.tallies[in] = t
		return nil
	})
	if p.unfinished = len(ruined) > 0; err != nil {
		return err
	}
	return p.findSpares(ctx)
}

// findSpares looks for what racing writers, or a sweep that died, stored twice.
func (p *plan) findSpares(ctx context.Context) error {
	var spares []located
	lacking := map[pack]int{}
	lacks := func(in pack) int {
		if _, known := lacking[in]; !known {
			lacking[in] = p.b.files.shardsLacking(ctx, in)
		}
		return lacking[in]
	}
	err := p.b.index.scan(ctx, func() { spares = nil }, func(copies []located) error {
		if len(copies) == 1 || !p.Keep(copies[0].id) {
			return nil
		}
		if copies = slices.DeleteFunc(copies, func(c located) bool { return p.tallies[c.in] == nil }); len(copies) < 2 {
			return nil
		}
		if len(spares) >= maxSpares {
			p.unfinished = true
			return nil
		}
		// The safest copy stays. The same packs win every time, so that the others can go whole.
		slices.SortFunc(copies, func(a, b located) int {
			return cmp.Or(cmp.Compare(lacks(a.in), lacks(b.in)), cmp.Compare(p.tallies[a.in].share(), p.tallies[b.in].share()),
				bytes.Compare(a.in.id[:], b.in.id[:]), cmp.Compare(a.offset, b.offset))
		})
		for i, c := range copies {
			// A cleanup that is frozen may be about to delete a hollow pack.
			if !p.tallies[c.in].hollow && p.isSound(ctx, c.entry, c.place()) {
				for _, spare := range slices.Concat(copies[:i], copies[i+1:]) {
					p.tallies[spare.in].bequeath(c.in)
					spares = append(spares, spare)
				}
				break
			}
		}
		return nil
	})
	p.spares = make(map[place]bool, len(spares))
	for _, c := range spares {
		p.spares[c.place()] = true
		p.tallies[c.in].kill(c.entry)
	}
	return err
}

// toRewrite returns the packs that are worth it, the most dead first. Listings come after
// files' blocks, so that the new packs of each fill up.
func (p *plan) toRewrite() (chosen []*tally) {
	var wasteful []*tally
	var total, waste int64
	for _, t := range p.tallies {
		if total, waste = total+t.live+t.dead, waste+t.dead; t.isWasteful() {
			wasteful = append(wasteful, t)
		}
	}
	slices.SortFunc(wasteful, func(a, b *tally) int { return cmp.Compare(b.share(), a.share()) })
	for _, t := range wasteful {
		if t.hollow || t.share() >= worthwhileShare || t.live <= cheapToCopy || float64(waste) > p.Waste*float64(total) {
			chosen, total, waste = append(chosen, t), total-t.dead, waste-t.dead
		}
	}
	var data, meta []*tally
	for _, t := range append(chosen, p.toMerge()...) {
		if t.isMeta() {
			meta = append(meta, t)
		} else {
			data = append(data, t)
		}
	}
	return append(data, meta...)
}

// toMerge returns the small packs that have no waste, once they have piled up.
func (p *plan) toMerge() (small []*tally) {
	for _, t := range p.tallies {
		if !t.isWasteful() && int(t.size) < p.b.sizes.packBytes/smallPackShare && t.objects < maxPackObjects/smallPackShare {
			small = append(small, t)
		}
	}
	if len(small) <= maxSmallPacks || p.IsListing == nil {
		return nil
	}
	return small
}

// Estimate implements backend.Upkeep.
func (b *packStore) Estimate(ctx context.Context, s backend.Sweep) (backend.Swept, error) {
	p := &plan{b: b, Sweep: s}
	err := p.survey(ctx, func(_ context.Context, t *tally) error {
		p.count(t)
		return nil
	})
	if err != nil {
		return backend.Swept{}, err
	}
	for _, t := range p.toRewrite() {
		p.count(t)
	}
	p.result.Freed, p.result.Complete = p.result.Bytes, !p.unfinished
	litter, err := b.files.Leftovers(ctx, nil)
	p.result.Freed += litter
	return p.result, err
}
