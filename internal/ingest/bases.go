package ingest

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/delta"
	"github.com/casstor/casstor/internal/format/object"
)

// maxCandidates bounds the old blocks that one run of new ones is compared with.
const maxCandidates = 2048

// candidate is an old block that new ones may copy from.
type candidate struct {
	delta.Source
	// at is about where its bytes begin in the new content.
	at         int64
	generation uint32
}

// along returns the blocks of the last version that shift leads to from a run of new ones. It leaves
// out those that batch still has: what they hold has not moved into the run.
func (d *differ) along(run []*piece, shift int64, batch []piece) ([]candidate, error) {
	first, last := run[0], run[len(run)-1]
	rows := first.trail.rows(d.pool.ctx, first.offset+shift-margin, last.end()+shift+margin, maxCandidates)
	unchanged := map[object.ID]bool{}
	for i := range batch {
		if b := &batch[i]; b.wasStored && b.trail == first.trail {
			unchanged[b.ID] = true
		}
	}
	rows = slices.DeleteFunc(rows, func(row content.Extent) bool { return unchanged[row.ID] })
	refs := make([]object.Ref, len(rows))
	for i, row := range rows {
		refs[i] = row.Ref
	}
	return d.stored(refs, func(i int) int64 { return rows[i].Offset - shift })
}

// stored keeps those of refs that the writer may rely on, each with the way to read it.
func (d *differ) stored(refs []object.Ref, at func(i int) int64) (found []candidate, _ error) {
	if len(refs) == 0 {
		return nil, nil
	}
	ids := make([]object.ID, len(refs))
	for i, ref := range refs {
		ids[i] = ref.ID
	}
	copies, err := d.pool.repository.Find(d.pool.ctx, d.pool.sink, ids)
	for i, c := range copies {
		next := candidate{Source: delta.Source{ID: ids[i], Size: int(refs[i].Size)}, at: at(i)}
		if next.In = (bundle.Need{ID: next.ID, Size: next.Size}); c.In != nil {
			next.In, next.generation = c.In.AsNeed(), c.In.Generation
		}
		if c.IsStored {
			found = append(found, next)
		}
	}
	return found, err
}

// resembling returns the blocks, of any file, that end as one of run does, with their neighbours.
// It adds the first to ends.
func (d *differ) resembling(run []*piece, ends map[object.ID]int64) ([]candidate, error) {
	var keys []object.ID
	var sketched []*piece
	for _, b := range run {
		if b.mayHaveLike() {
			keys, sketched = append(keys, b.sketch.Key()), append(sketched, b)
		}
	}
	if keys == nil {
		return nil, nil
	}
	found, err := d.bundlesOf(keys)
	if err != nil {
		return nil, err
	}
	if err := d.dropAbsent(found); err != nil {
		return nil, err
	}
	var refs []object.Ref
	var starts []int64
	for i, heads := range found {
		if len(heads) == 0 {
			continue
		}
		members := slices.MaxFunc(heads, func(a, b *bundle.Head) int { return cmp.Compare(a.Generation, b.Generation) }).Members
		like := slices.IndexFunc(members, func(m bundle.Member) bool { return m.Sketch == sketched[i].sketch })
		if like < 0 {
			continue
		}
		ends[members[like].ID] = sketched[i].end()
		start := sketched[i].end() - int64(members[like].Size)
		if like > 0 {
			refs, starts = append(refs, members[like-1].Ref()), append(starts, start-int64(members[like-1].Size))
		}
		refs, starts = append(refs, members[like].Ref()), append(starts, start)
		if like+1 < len(members) {
			refs, starts = append(refs, members[like+1].Ref()), append(starts, sketched[i].end())
		}
	}
	return d.stored(refs, func(i int) int64 { return starts[i] })
}

// mayHaveLike is false of a random block, whose like is in no bundle.
func (b *piece) mayHaveLike() bool { return b.sketch != 0 && !b.isRandom }

// lookAhead asks in one call what each of a batch's new files would ask by itself.
func (d *differ) lookAhead(blocks []*piece) error {
	d.sketched = nil
	if blocks[0].trail == blocks[len(blocks)-1].trail {
		return nil
	}
	var keys []object.ID
	for _, b := range blocks {
		if b.mayHaveLike() && b.trail.last.IsHole() {
			keys = append(keys, b.sketch.Key())
		}
	}
	found, err := d.bundlesOf(keys)
	d.sketched = make(map[object.ID][]*bundle.Head, len(found))
	for i, heads := range found {
		d.sketched[keys[i]] = heads
	}
	return err
}

func (d *differ) bundlesOf(keys []object.ID) ([][]*bundle.Head, error) {
	found := make([][]*bundle.Head, len(keys))
	for i, key := range keys {
		heads, isKnown := d.sketched[key]
		if !isKnown {
			return d.pool.repository.Backend().Bundles(d.pool.ctx, keys)
		}
		found[i] = slices.Clone(heads)
	}
	return found, nil
}

// dropAbsent leaves the heads whose bundles the sink has.
func (d *differ) dropAbsent(found [][]*bundle.Head) error {
	var ids []object.ID
	for _, head := range slices.Concat(found...) {
		ids = append(ids, head.ID)
	}
	if slices.SortFunc(ids, object.ID.Compare); len(ids) == 0 {
		return nil
	}
	ids = slices.Compact(ids)
	has, err := d.pool.sink.Has(d.pool.ctx, ids)
	for i := 0; i < len(found) && err == nil; i++ {
		found[i] = slices.DeleteFunc(found[i], func(h *bundle.Head) bool {
			at, _ := slices.BinarySearchFunc(ids, h.ID, object.ID.Compare)
			return !has[at] || !d.pool.repository.ReliesOn(h)
		})
	}
	return err
}

// skip replaces candidates by the older blocks that their generation is to copy from, and
// returns that generation.
//
// Always copying from the night before would make chains without end, and always from the first
// would repeat every night's change. So a generation copies from the one that has its last
// non-zero digit in base 4 lowered by one: 7 from 6, 8 from 4, 16 from 0. Each stretch of a file counts
// from another start, so that the costly nights of all do not fall together.
func (d *differ) skip(candidates []candidate, offset int64) (bases []candidate, generation uint32) {
	for _, c := range candidates {
		generation = max(generation, min(c.generation, math.MaxUint32-1)+1)
	}
	const stretch = 32 << 20 // far more than content drifts in a month
	start := 4 * uint32(offset/stretch%16)
	floor := generation - min(1<<(bits.TrailingZeros32(generation+start)&^1), generation)
	seen := map[delta.Source]bool{}
	for ; len(candidates) > 0 && len(seen) < maxCandidates; candidates = candidates[1:] {
		c := candidates[0]
		if seen[c.Source] {
			continue
		}
		seen[c.Source] = true
		ancestors, head, err := d.reader.Ancestors(c.Source)
		switch {
		case err != nil:
		case head == nil || head.Depth == 0 || (head.Generation <= floor && head.Depth < bundle.MaxDepth):
			bases = append(bases, c)
		default:
			for _, a := range ancestors {
				candidates = append(candidates, candidate{Source: a.Source, at: c.at + int64(a.Shift)})
			}
		}
	}
	slices.SortStableFunc(bases, func(a, b candidate) int { return cmp.Compare(a.at, b.at) })
	return bases, generation
}
