package index

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/pack"
)

const (
	minMerged = 4
	maxMerged = 32
)

// Add indexes packs that are durable.
func (x *Index) Add(ctx context.Context, batch *Batch) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	return x.addAndMerge(ctx, batch)
}

// addAndMerge indexes batch, and merges index files that have piled up. The caller
// holds upkeep.
func (x *Index) addAndMerge(ctx context.Context, batch *Batch) error {
	if err := x.addFile(context.WithoutCancel(ctx), batch.writeTo); errors.Is(err, errWithdrawn) {
		return x.refresh(ctx) // packs that it still lacks are adopted later
	} else if err != nil {
		return err
	}
	// Merging only speeds up lookups, so a disk too full for it fails no backup.
	if err := x.merge(ctx); err != nil && ctx.Err() == nil && !blob.IsAbsent(err) {
		x.lastMergeFailure.Store(&err)
	}
	return nil
}

func (x *Index) merge(ctx context.Context) error {
	if err := x.refresh(ctx); err != nil {
		return err
	}
	return x.rewrite(ctx, mergeable(x.indexFiles), x.packDir.Presence(ctx, 0))
}

// rewrite replaces sources by one index file, without the packs that are gone. The caller
// holds upkeep.
func (x *Index) rewrite(ctx context.Context, sources []*indexFile, isThere func(blob.Pack) bool) error {
	if len(sources) == 0 {
		return nil
	}
	if err := x.addFile(ctx, func(out io.Writer) error {
		return mergeFiles(ctx, out, sources, isThere)
	}); errors.Is(err, errWithdrawn) {
		return x.refresh(ctx)
	} else if err != nil {
		return err
	}
	x.replace(sources, nil)
	for _, r := range sources {
		if err := x.packDir.Delete(ctx, blob.IndexName(r.id)); err != nil {
			return err
		}
	}
	return nil
}

// Prune rewrites the index files that speak of packs that are gone.
func (x *Index) Prune(ctx context.Context) error {
	if err := x.CatchUp(ctx, pack.Writing); err != nil {
		return err
	}
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	isThere := x.packDir.Presence(ctx, x.packDir.Now())
	for _, r := range x.indexFiles {
		// A writer may have merged it since.
		if r.private || !slices.Contains(x.indexFiles, r) || !slices.ContainsFunc(r.packs, func(p blob.Pack) bool { return !isThere(p) }) {
			continue
		}
		if err := x.rewrite(ctx, []*indexFile{r}, isThere); err != nil {
			return err
		}
	}
	err := x.merge(ctx)
	if err == nil {
		x.lastMergeFailure.Store(nil)
	}
	return err
}

// mergeable picks the smallest index files, as many as possible while none of them is
// more than half the total. An entry is then rewritten only when its index file doubles.
func mergeable(largestFirst []*indexFile) (picked []*indexFile) {
	var candidates []*indexFile
	var entries int64
	var packs int
	for _, r := range slices.Backward(largestFirst) {
		if r.private {
			continue
		}
		if packs += len(r.packs); packs > maxFilePacks || len(candidates) == maxMerged {
			break
		}
		if candidates = append(candidates, r); len(candidates) >= minMerged && r.entries <= entries {
			picked = candidates
		}
		entries += r.entries
	}
	return picked
}

func mergeFiles(ctx context.Context, out io.Writer, sources []*indexFile, wanted func(blob.Pack) bool) error {
	var packs []blob.Pack
	positions := map[blob.Pack]int{}
	for _, r := range sources {
		for _, p := range r.packs {
			if _, known := positions[p]; !known {
				if positions[p] = -1; wanted(p) {
					positions[p], packs = len(packs), append(packs, p)
				}
			}
		}
	}
	w := fileWriter{out: out}
	_, err := scanFiles(ctx, sources, func(copies []Located) error {
		for _, c := range copies {
			if position := positions[c.In]; position >= 0 {
				c.Pack = uint32(position)
				if err := w.add(c.Entry); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return w.finish(packs)
}
