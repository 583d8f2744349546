package gc

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/retry"
	"github.com/casstor/casstor/repo"
)

// maxDropped bounds the memory of one repair.
const maxDropped = 1 << 20

// RepairOptions say how long a repair waits, and which places it gives up.
type RepairOptions struct {
	// Wait is how long to wait for writers before failing with repo.ErrBusy.
	Wait time.Duration
	// Evict lists the disks or nodes whose shards are to be rebuilt elsewhere, and that are
	// never used again. Replacements are empty directories that take the disks' places.
	Evict, Replacements []string
	Events              repo.Events
}

// RepairResult says what a repair did, and what a check found after it.
type RepairResult struct {
	// DroppedBlocks counts the blocks and segments that had no intact copy.
	DroppedBlocks int64
	// RebuiltShards were written anew, and have RebuiltBytes.
	RebuiltShards, RebuiltBytes int64
	CheckResult
}

// Repair rebuilds the index and lost names, reads everything, and drops what is corrupt, so that the
// next store of the same data writes it again and heals the older versions too.
// Writers are refused meanwhile. If versions still lack data, the result comes with
// an error that wraps repo.ErrDamaged.
//
// With parity it first rebuilds lost and corrupt shards, within the repository's rate
// limits. If a disk or node was away for any of that, it does no more. Then, and whenever
// blocks still lack shards, the result comes with an error that wraps repo.ErrIncomplete.
func Repair(ctx context.Context, r *repo.Repository, options RepairOptions) (RepairResult, error) {
	v, reporter := (*repository.Repository)(r), report.Start(options.Events)
	defer reporter.Stop()
	ctx = cancellable.WithOrigin(ctx) // so that a sweep's last step waits for no broken link
	rebuilt, err := rebuildShards(ctx, v, reporter, options)
	if err != nil {
		return RepairResult{}, fmt.Errorf("repair: %w", err)
	}
	result := RepairResult{RebuiltShards: rebuilt.Shards, RebuiltBytes: rebuilt.Bytes}
	// What cannot be read now may be intact on a place that is away.
	if len(rebuilt.Away) > 0 {
		result.CheckResult, err = check(ctx, v, reporter, 0, rebuilt.Away, adviseStoring)
		return result, cmp.Or(err, unfinished(rebuilt, result.Protection))
	}
	if err := mendCopies(ctx, v, reporter, options.Wait); err != nil {
		return RepairResult{}, fmt.Errorf("repair: %w", err)
	}
	if err := relist(ctx, catalog.Of(v), reporter); err != nil {
		return RepairResult{}, fmt.Errorf("repair: %w", err)
	}
	dropped, read, err := dropCorrupt(ctx, v, reporter, options.Wait)
	if err != nil {
		return RepairResult{}, fmt.Errorf("repair: %w", err)
	}
	var givenUp error
	err = catalog.Of(v).LostLogs(ctx, func(name catalog.Name, damage error) error {
		reporter.Problem(string(name), damage)
		givenUp = fmt.Errorf("%w: the next gc frees what only the lost versions needed, unless their records are put back first", repo.ErrDamaged)
		return catalog.Of(v).AddSentinel(ctx, name)
	})
	if err != nil {
		return RepairResult{}, fmt.Errorf("repair: %w", err)
	}
	result.DroppedBlocks = int64(dropped)
	result.CheckResult, err = check(ctx, v, reporter, 0, nil, adviseStoring)
	err = cmp.Or(err, givenUp)
	result.ReadBlocks, result.ReadBytes = read.blocks, read.bytes
	if err == nil && dropped == maxDropped {
		err = fmt.Errorf("%w: more is corrupt than one repair drops; run it again", repo.ErrDamaged)
	}
	return result, cmp.Or(err, unfinished(rebuilt, result.Protection))
}

// relist rebuilds the folders' lost records from those of the versions.
func relist(ctx context.Context, c catalog.Catalog, reporter *report.Reporter) error {
	unlisted, err := c.Unlisted(ctx)
	for i := 0; i < len(unlisted) && err == nil; i++ {
		if err = c.Relist(ctx, unlisted[i]); err == nil {
			reporter.Notef("%s is listed in its folder again", unlisted[i])
		}
	}
	return err
}

func dropCorrupt(ctx context.Context, v *repository.Repository, reporter *report.Reporter, wait time.Duration) (dropped int, read *reader, err error) {
	cleaner, err := retry.InTurn(ctx, v.Backend(), wait, reporter.Notef, v.Backend().Clean)
	if err != nil {
		return 0, nil, err
	}
	defer func() { _ = cleaner.Close() }() // a window that fails to close expires
	if err := cleaner.Reindex(ctx, v.IsIntact); err != nil {
		return 0, nil, err
	}
	v = v.ForJob()
	read = newReader(ctx, v.Only(nil), reporter, 1)
	isBulk := func(o backend.Stored) bool {
		return o.Kind == object.Block && o.Head == nil && o.Ref().Validate() == nil && !o.Ref().IsHole()
	}
	err = eachStored(ctx, v, func(o backend.Stored) error {
		if isBulk(o) {
			return read.offer(o.Ref())
		} else if o.Head != nil {
			read.offerBundle(v, o)
		}
		return nil
	})
	if err = cmp.Or(read.wait(), err); err != nil {
		return 0, nil, err
	}
	// Each failure is read a second time, so that a passing fault drops nothing.
	corrupt := map[object.ID]bool{}
	err = eachStored(ctx, v, func(o backend.Stored) error {
		if ((isBulk(o) || o.Head != nil) && !read.failed.Has(o.ID)) || len(corrupt) == maxDropped {
			return nil
		}
		intact, err := v.HasIntactCopy(ctx, o)
		if !intact && err == nil && !read.failed.Has(o.ID) { // a segment, which the reader has left out
			intact, err = v.HasIntactCopy(ctx, o)
		}
		if !intact {
			corrupt[o.ID] = true
		}
		return err
	})
	if err != nil {
		return 0, nil, err
	}
	_, err = cleaner.Sweep(ctx, backend.Sweep{Keep: func(id object.ID) bool { return !corrupt[id] }, Intact: v.IsIntact, SetAside: true})
	return len(corrupt), read, err
}

// eachStored is an inventory that stops at visit's first error.
func eachStored(ctx context.Context, v *repository.Repository, visit func(backend.Stored) error) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var failure error
	err := v.Backend().Inventory(ctx, func(o backend.Stored) {
		if failure == nil {
			if failure = visit(o); failure != nil {
				stop()
			}
		}
	})
	return cmp.Or(failure, err)
}
