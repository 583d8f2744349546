package local

import (
	"cmp"
	"context"
	"slices"

	"github.com/casstor/casstor/internal/backend"
)

// salvagedAtOnce bounds the entries in memory.
const salvagedAtOnce = 16

func (c *cleaner) Reindex(ctx context.Context, sound backend.Sound) error {
	return c.explain(ctx, c.reindex(ctx, sound))
}

func (c *cleaner) reindex(ctx context.Context, sound backend.Sound) error {
	ruined, err := c.b.files.eachPack(ctx, func(pack, []entry) error { return nil })
	if err != nil {
		return err
	}
	// The old index goes last: it alone knows what a pack without a table holds.
	for packs := range slices.Chunk(ruined, salvagedAtOnce) {
		if err := c.salvage(ctx, packs, sound); err != nil {
			return err
		}
	}
	if err := c.b.index.erase(ctx); err != nil {
		return err
	}
	return c.b.index.catchUp(ctx, writing)
}

func (c *cleaner) salvage(ctx context.Context, packs []fileID, sound backend.Sound) error {
	entries := map[fileID][]entry{}
	err := c.b.index.scan(ctx, func() { clear(entries) }, func(copies []located) error {
		for _, l := range copies {
			if slices.Contains(packs, l.in.id) && len(entries[l.in.id]) < maxPackObjects {
				entries[l.in.id] = append(entries[l.in.id], l.entry)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	out := &repacker{cleaner: c, sound: sound}
	defer out.discard()
	for _, id := range packs {
		slices.SortFunc(entries[id], func(a, b entry) int { return cmp.Compare(a.offset, b.offset) })
		// What cannot be copied is kept with the pack.
		if err := out.copy(ctx, pack{id: id}, entries[id], func(entry, error) error { return nil }); err != nil && !isRuined(err) {
			return err
		}
		if _, err := out.commit(ctx); err != nil {
			return err
		}
		if err := c.setAside(ctx, id); err != nil {
			return err
		}
	}
	return nil
}
