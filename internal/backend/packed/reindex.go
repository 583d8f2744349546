package packed

import (
	"cmp"
	"context"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/index"
	"github.com/casstor/casstor/internal/backend/packed/pack"
)

const (
	// salvagedAtOnce bounds the entries in memory.
	salvagedAtOnce = 16
	// A failing disk may give at the next try what it has refused.
	salvageTries = 3
)

func (c *cleaner) Reindex(ctx context.Context, intact backend.Intact) error {
	return c.explain(ctx, c.reindex(ctx, intact))
}

func (c *cleaner) reindex(ctx context.Context, intact backend.Intact) error {
	corrupt, err := c.b.files.EachPack(ctx, func(blob.Pack, []pack.Entry) error { return nil })
	if err != nil {
		return err
	}
	// The old index goes last: it alone knows what a pack without a table holds.
	for packs := range slices.Chunk(corrupt, salvagedAtOnce) {
		if err := c.salvage(ctx, packs, intact); err != nil {
			return err
		}
	}
	if err := c.b.index.Erase(ctx); err != nil {
		return err
	}
	return c.b.index.CoverAll(ctx, salvageTries)
}

// indexedIn asks again while a pack is unknown, as its index file may have failed only in passing.
func (c *cleaner) indexedIn(ctx context.Context, packs []blob.ID) (entries map[blob.ID][]pack.Entry, err error) {
	entries = map[blob.ID][]pack.Entry{}
	for try := 0; try < salvageTries && err == nil && len(entries) < len(packs); try++ {
		c.b.index.Reconsider()
		err = c.b.index.Scan(ctx, func() { clear(entries) }, func(copies []index.Located) error {
			for _, l := range copies {
				if slices.Contains(packs, l.In.ID) && len(entries[l.In.ID]) < pack.MaxObjects {
					entries[l.In.ID] = append(entries[l.In.ID], l.Entry)
				}
			}
			return nil
		})
	}
	return entries, err
}

func (c *cleaner) salvage(ctx context.Context, packs []blob.ID, intact backend.Intact) error {
	entries, err := c.indexedIn(ctx, packs)
	if err != nil {
		return err
	}
	out := &repacker{cleaner: c, intact: intact}
	defer out.discard()
	for _, id := range packs {
		slices.SortFunc(entries[id], func(a, b pack.Entry) int { return cmp.Compare(a.Offset, b.Offset) })
		if err := out.copyReadable(ctx, blob.Pack{ID: id}, entries[id]); err != nil {
			return err
		}
		if err := c.setAside(ctx, id); err != nil {
			return err
		}
	}
	return nil
}

// copyReadable commits what it can read. The rest is kept with the pack.
func (r *repacker) copyReadable(ctx context.Context, from blob.Pack, entries []pack.Entry) error {
	for range salvageTries {
		var unread []pack.Entry
		if err := r.copy(ctx, from, entries, func(e pack.Entry, _ error) error {
			unread = append(unread, e)
			return nil
		}); err != nil {
			return err
		}
		entries = unread
	}
	_, err := r.commit(ctx)
	return err
}
