package local

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"github.com/casstor/casstor/internal/scratch"
)

// adoptionInterval is how long one search for packs without a run serves a process's writers.
const adoptionInterval = 10 * time.Second

// catchUpToWrite spares a run of writers, such as a copy's, from each listing all packs. It
// does so only while the index shows nobody else's work, and none of them has failed.
func (x *index) catchUpToWrite(ctx context.Context) error {
	x.upkeep.Lock()
	err := x.refresh(ctx)
	isRecent := time.Since(x.adopted) < adoptionInterval && !x.unpinned.Swap(false)
	x.upkeep.Unlock()
	if err != nil || isRecent {
		return err
	}
	return x.catchUp(ctx, writing)
}

// catchUp opens the runs that have appeared, and indexes the packs that no run
// covers: an interrupted store leaves those, and so does a damaged index.
func (x *index) catchUp(ctx context.Context, as role) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	if err := x.refresh(ctx); err != nil {
		return err
	}
	if x.complete && as == reading {
		return nil
	}
	if err := x.adopt(ctx, as); err != nil {
		return err
	}
	x.complete = true
	if as == writing {
		x.adopted = time.Now()
		for id := range x.ruined {
			_ = x.files.Delete(ctx, indexName(id)) // it does no harm where it stays
		}
	}
	return nil
}

func (x *index) adopt(ctx context.Context, as role) error {
	covered := map[fileID]bool{}
	for _, r := range x.runs {
		if as == reading || !r.private {
			for _, p := range r.packs {
				covered[p.id] = true
			}
		}
	}
	var batch runBatch
	for id, err := range x.files.packs(ctx) {
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		if covered[id] {
			continue
		}
		p, entries, err := x.files.readPack(ctx, id)
		if isRuined(err) || isGone(err) {
			continue
		} else if err != nil {
			return err
		}
		if batch.add(p, entries); len(batch.entries) >= x.runEntries {
			if err := x.adoptBatch(ctx, as, &batch); err != nil {
				return err
			}
			batch = runBatch{}
		}
	}
	return x.adoptBatch(ctx, as, &batch)
}

func (x *index) adoptBatch(ctx context.Context, as role, batch *runBatch) error {
	if len(batch.packs) == 0 {
		return nil
	}
	if as == reading {
		return x.addPrivateRun(batch.writeTo)
	}
	// A pack's writer may have died between naming it and syncing the name.
	if err := x.files.Sync(ctx, batch.packs); err != nil {
		return err
	}
	return x.addAndMerge(ctx, batch)
}

// addPrivateRun keeps a run outside the repository, which may be read-only.
func (x *index) addPrivateRun(encode func(io.Writer) error) error {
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
func offload(data []byte) readableFile {
	if file, err := scratch.New(); err == nil {
		if _, err := file.Write(data); err == nil {
			return file
		}
		_ = file.Close()
	}
	return inMemory(data)
}
