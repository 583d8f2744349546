package local

import (
	"context"
	"io"
	"slices"
)

const (
	minMerged = 4
	maxMerged = 32
)

// addAndMerge indexes batch, and merges runs that have piled up. The caller
// holds upkeep.
func (x *index) addAndMerge(ctx context.Context, batch *runBatch) error {
	if err := x.addRun(batch.writeTo); err != nil {
		return err
	}
	// Merging only speeds up lookups, so a disk too full for it fails no backup.
	_ = x.merge(ctx)
	return nil
}

func (x *index) merge(ctx context.Context) error {
	if err := x.refresh(); err != nil {
		return err
	}
	sources := mergeable(x.runs)
	if sources == nil {
		return nil
	}
	if err := x.addRun(func(out io.Writer) error { return mergeRuns(ctx, out, sources) }); err != nil {
		return err
	}
	x.replace(sources, nil)
	for _, r := range sources {
		if err := x.disk.remove(runPath(r.id)); err != nil {
			return err
		}
	}
	return nil
}

// mergeable picks the smallest runs, as many as possible while none of them is
// more than half the total. An entry is then rewritten only when its run doubles.
func mergeable(largestFirst []*run) (picked []*run) {
	var candidates []*run
	var entries int64
	var packs int
	for _, r := range slices.Backward(largestFirst) {
		if r.private {
			continue
		}
		if packs += len(r.packs); packs > maxRunPacks || len(candidates) == maxMerged {
			break
		}
		if candidates = append(candidates, r); len(candidates) >= minMerged && r.entries <= entries {
			picked = candidates
		}
		entries += r.entries
	}
	return picked
}

// mergeRuns drops repeated entries, which come of two processes indexing one pack.
func mergeRuns(ctx context.Context, out io.Writer, sources []*run) error {
	var packs []pack
	positions := map[pack]uint32{}
	var cursors []*runCursor
	for _, r := range sources {
		c := &runCursor{run: r}
		for _, p := range r.packs {
			if _, known := positions[p]; !known {
				positions[p], packs = uint32(len(packs)), append(packs, p)
			}
			c.renumber = append(c.renumber, positions[p])
		}
		if more, err := c.advance(ctx); err != nil {
			return err
		} else if more {
			cursors = append(cursors, c)
		}
	}
	w := runWriter{out: out}
	var sameID []entry
	for len(cursors) > 0 {
		least := 0
		for i, c := range cursors[1:] {
			if c.head.id.Compare(cursors[least].head.id) < 0 {
				least = i + 1
			}
		}
		e := cursors[least].head
		if len(sameID) == maxMerged || (len(sameID) > 0 && sameID[0].id != e.id) {
			sameID = sameID[:0]
		}
		if !slices.Contains(sameID, e) {
			sameID = append(sameID, e)
			if err := w.add(e); err != nil {
				return err
			}
		}
		if more, err := cursors[least].advance(ctx); err != nil {
			return err
		} else if !more {
			cursors = slices.Delete(cursors, least, least+1)
		}
	}
	return w.finish(packs)
}

// runCursor reads a run from start to end.
type runCursor struct {
	run      *run
	renumber []uint32
	buffer   pageBuffer
	page     page
	next     int64
	head     entry
}

func (c *runCursor) advance(ctx context.Context) (more bool, err error) {
	if c.next == c.run.entries {
		return false, nil
	}
	if c.next%pageEntries == 0 {
		if err := ctx.Err(); err != nil {
			return false, err
		}
		if c.page, err = c.run.readPage(c.next/pageEntries, &c.buffer); err != nil {
			return false, err
		}
	}
	if c.head, err = c.run.checked(c.page, int(c.next%pageEntries)); err != nil {
		return false, err
	}
	c.head.pack = c.renumber[c.head.pack]
	c.next++
	return true, nil
}
