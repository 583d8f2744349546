package packed

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/index"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/format/object"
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

// plan decides what a sweep removes.
type plan struct {
	b *Backend
	backend.Sweep
	// sharing is nil unless writers may be at work.
	sharing *sharing
	result  backend.Swept

	usage map[blob.Pack]*packUsage
	// spares are copies of kept objects that have an intact one elsewhere.
	spares map[index.Location]bool
	// unfinished means that the next sweep has more to do.
	unfinished bool
}

func (p *plan) isMeta(e pack.Entry) bool {
	return e.Stored().Kind == object.Segment || (p.IsListing != nil && p.IsListing(e.ID))
}

// isIntact is false of a copy that cannot be read, which then replaces no other.
func (p *plan) isIntact(ctx context.Context, e pack.Entry, at index.Location) bool {
	data, err := p.b.readPlace(ctx, at)
	return err == nil && p.Intact(e.Stored(), data)
}

func (p *plan) stays(in blob.Pack, e pack.Entry) bool {
	return p.Keep(e.ID) && !p.spares[index.Located{Entry: e, In: in}.Location()]
}

// A pack that has appeared since the survey is neither marked nor unmarked.
func (p *plan) isMarked(in blob.Pack) bool   { return p.usage[in] != nil && p.usage[in].marked }
func (p *plan) isUnmarked(in blob.Pack) bool { return p.usage[in] != nil && !p.usage[in].marked }

func (p *plan) mayDrop(t *packUsage) bool { return !p.OnlyDue || (t.marked && p.sharing.due[t.ID]) }

func (p *plan) count(t *packUsage) {
	p.result.Blocks += t.blocks
	p.result.Segments += t.segments
	p.result.Bytes += t.dead
}

// survey hands over each pack that is all dead at once, since that needs no room and
// no further thought.
func (p *plan) survey(ctx context.Context, allDead func(context.Context, *packUsage) error) error {
	p.usage = map[blob.Pack]*packUsage{}
	isMarked := p.b.files.MarksAfter(ctx, p.b.files.Now())
	corrupt, err := p.b.files.EachPack(ctx, func(in blob.Pack, entries []pack.Entry) (err error) {
		if p.sharing != nil && !p.sharing.settled[in.ID] {
			return nil
		}
		t := &packUsage{Pack: in}
		if t.marked, err = isMarked(in.ID); err != nil {
			return err
		}
		for _, e := range entries {
			if t.objects += e.Weight(); p.isMeta(e) {
				t.meta += int64(e.Length)
			}
			if t.live += int64(e.Length); !p.Keep(e.ID) {
				t.countDead(e)
				t.condemned = true
			}
		}
		if t.blocks+t.segments == int64(len(entries)) && p.mayDrop(t) {
			// There may be room for its mark once others have gone.
			if err := allDead(ctx, t); !blob.IsFull(err) {
				return err
			}
		}
		p.usage[in] = t
		return nil
	})
	if p.result.Unreadable, p.unfinished = len(corrupt), len(corrupt) > 0; err != nil {
		return err
	} else if p.OnlyDue {
		return p.b.index.CatchUp(ctx, pack.Reading)
	}
	return p.findSpares(ctx)
}

// findSpares looks for what racing writers, or a sweep that died, stored twice. A marked pack goes
// anyway, and a cleanup that is frozen may be about to delete it.
func (p *plan) findSpares(ctx context.Context) error {
	var spares []index.Located
	lacking := map[blob.Pack]int{}
	lacks := func(in blob.Pack) int {
		if _, known := lacking[in]; !known {
			lacking[in] = p.b.files.ShardsLacking(ctx, in)
		}
		return lacking[in]
	}
	err := p.b.index.Scan(ctx, func() { spares = nil }, func(copies []index.Located) error {
		if len(copies) == 1 || !p.Keep(copies[0].ID) {
			return nil
		}
		if copies = slices.DeleteFunc(copies, func(c index.Located) bool { return !p.isUnmarked(c.In) }); len(copies) < 2 {
			return nil
		}
		if len(spares) >= maxSpares {
			p.unfinished = true
			return nil
		}
		// The safest copy stays. The same packs win every time, so that the others can go whole.
		slices.SortFunc(copies, func(a, b index.Located) int {
			return cmp.Or(cmp.Compare(lacks(a.In), lacks(b.In)), cmp.Compare(p.usage[a.In].share(), p.usage[b.In].share()),
				bytes.Compare(a.In.ID[:], b.In.ID[:]), cmp.Compare(a.Offset, b.Offset))
		})
		for i, c := range copies {
			if p.isIntact(ctx, c.Entry, c.Location()) {
				for _, spare := range slices.Concat(copies[:i], copies[i+1:]) {
					p.usage[spare.In].addSuccessors(c.In)
					spares = append(spares, spare)
				}
				break
			}
		}
		return nil
	})
	p.spares = make(map[index.Location]bool, len(spares))
	for _, c := range spares {
		p.spares[c.Location()] = true
		p.usage[c.In].countDead(c.Entry)
	}
	return err
}

// toRewrite returns the packs that are worth it, the most dead first. Listings come after
// files' blocks, so that the new packs of each fill up.
func (p *plan) toRewrite() (chosen []*packUsage) {
	var wasteful []*packUsage
	var total, waste int64
	for _, t := range p.usage {
		if total, waste = total+t.live+t.dead, waste+t.dead; t.isWasteful() && p.mayDrop(t) {
			wasteful = append(wasteful, t)
		}
	}
	slices.SortFunc(wasteful, func(a, b *packUsage) int { return cmp.Compare(b.share(), a.share()) })
	for _, t := range wasteful {
		if t.marked || t.share() >= worthwhileShare || t.live <= cheapToCopy || float64(waste) > p.Waste*float64(total) {
			chosen, total, waste = append(chosen, t), total-t.dead, waste-t.dead
		}
	}
	var data, meta []*packUsage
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
func (p *plan) toMerge() (small []*packUsage) {
	for _, t := range p.usage {
		if !t.isWasteful() && int(t.Size) < p.b.sizes.PackBytes/smallPackShare && t.objects < pack.MaxObjects/smallPackShare {
			small = append(small, t)
		}
	}
	if len(small) <= maxSmallPacks || p.IsListing == nil || p.OnlyDue {
		return nil
	}
	return small
}

// Estimate implements backend.Upkeep.
func (b *Backend) Estimate(ctx context.Context, s backend.Sweep) (backend.Swept, error) {
	p := &plan{b: b, Sweep: s}
	err := p.survey(ctx, func(_ context.Context, t *packUsage) error {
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
	leftovers, err := b.files.Leftovers(ctx, nil)
	p.result.Freed += leftovers
	return p.result, err
}
