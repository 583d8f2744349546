package index

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/spill/scratch"
)

// adoptionInterval is how long one search for packs without a run serves a process's writers.
const adoptionInterval = 10 * time.Second

// CatchUpToWrite spares a run of writers, such as a copy's, from each listing all packs. It
// does so only while the index shows nobody else's work, and none of them has failed.
func (x *Index) CatchUpToWrite(ctx context.Context) error {
	x.upkeep.Lock()
	err := x.refresh(ctx)
	isRecent := time.Since(x.adopted) < adoptionInterval && !x.Unpinned.Swap(false)
	x.upkeep.Unlock()
	if err != nil || isRecent {
		return err
	}
	return x.CatchUp(ctx, pack.Writing)
}

// CatchUp opens the runs that have appeared, and indexes the packs that no run
// covers: an interrupted store leaves those, and so does a damaged index.
func (x *Index) CatchUp(ctx context.Context, as pack.Role) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	if err := x.refresh(ctx); err != nil {
		return err
	}
	if x.complete && as == pack.Reading {
		return nil
	}
	if err := x.adopt(ctx, as); err != nil {
		return err
	}
	x.complete = true
	if as == pack.Writing {
		x.adopted = time.Now()
		for id := range x.ruined {
			_ = x.files.Delete(ctx, blob.IndexName(id)) // it does no harm where it stays
		}
	}
	return nil
}

func (x *Index) adopt(ctx context.Context, as pack.Role) error {
	covered := map[blob.ID]bool{}
	for _, r := range x.runs {
		if as == pack.Reading || !r.private {
			for _, p := range r.packs {
				covered[p.ID] = true
			}
		}
	}
	var batch Batch
	for id, err := range x.files.Packs(ctx) {
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		if covered[id] {
			continue
		}
		p, entries, err := x.files.ReadPack(ctx, id)
		if blob.IsCorrupt(err) || blob.IsAbsent(err) {
			continue
		} else if err != nil {
			return err
		}
		if batch.Add(p, entries); len(batch.Entries) >= x.runEntries {
			if err := x.adoptBatch(ctx, as, &batch); err != nil {
				return err
			}
			batch = Batch{}
		}
	}
	return x.adoptBatch(ctx, as, &batch)
}

func (x *Index) adoptBatch(ctx context.Context, as pack.Role, batch *Batch) error {
	if len(batch.Packs) == 0 {
		return nil
	}
	if as == pack.Reading {
		return x.addPrivateRun(batch.writeTo)
	}
	// A pack's writer may have died between naming it and syncing the name.
	if err := x.files.Sync(ctx, batch.Packs); err != nil {
		return err
	}
	return x.addAndMerge(ctx, batch)
}

// addPrivateRun keeps a run outside the repository, which may be read-only.
func (x *Index) addPrivateRun(encode func(io.Writer) error) error {
	var encoded bytes.Buffer
	if err := encode(&encoded); err != nil {
		return err
	}
	r, err := parseRun(offload(encoded.Bytes()), int64(encoded.Len()))
	if err != nil {
		return err
	}
	r.private = true
	x.replace(nil, r)
	return nil
}

// offload falls back on memory, since restores and cleanups must work on a full disk.
func offload(data []byte) blob.File {
	if file, err := scratch.New(); err == nil {
		if _, err := file.Write(data); err == nil {
			return file
		}
		_ = file.Close()
	}
	return blob.InMemory(data)
}
