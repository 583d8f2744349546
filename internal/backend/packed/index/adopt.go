package index

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/spill/scratch"
)

// adoptionInterval is how long one search for packs without an index file serves a process's writers.
const adoptionInterval = 10 * time.Second

// CatchUpToWrite spares a series of writers, such as a copy's, from each listing all packs. It
// does so only while the index shows nobody else's work, and none of them has failed.
func (x *Index) CatchUpToWrite(ctx context.Context) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	err := x.refresh(ctx)
	if isRecent := time.Since(x.adopted) < adoptionInterval && !x.Unpinned.Swap(false); err != nil || isRecent {
		return err
	}
	return x.complement(ctx, pack.Writing)
}

// CatchUpAfter is a reader's CatchUp that makes do with a listing of index files since that moment.
func (x *Index) CatchUpAfter(ctx context.Context, after pack.Moment) error {
	if err := x.RefreshAfter(ctx, after); err != nil {
		return err
	}
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	return x.complement(ctx, pack.Reading)
}

// CatchUp opens the index files that have appeared, and indexes the packs that no index file
// covers: an interrupted store leaves those, and so does a damaged index.
func (x *Index) CatchUp(ctx context.Context, as pack.Access) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	return x.catchUp(ctx, as)
}

func (x *Index) catchUp(ctx context.Context, as pack.Access) error {
	if err := x.refresh(ctx); err != nil {
		return err
	}
	return x.complement(ctx, as)
}

// complement follows a refresh. The caller holds upkeep.
func (x *Index) complement(ctx context.Context, as pack.Access) error {
	if x.complete && as == pack.Reading {
		return nil
	}
	isWhole, err := x.adopt(ctx, as)
	if err != nil {
		return err
	}
	x.complete = true
	if as == pack.Reading {
		return nil
	}
	// An index file may have failed only in passing, and be all that knows a pack without a table.
	if x.adopted = time.Now(); isWhole {
		for id := range x.corrupt {
			_ = x.packDir.Delete(ctx, blob.IndexName(id)) // it does no harm where it stays
		}
	}
	return nil
}

// CoverAll is a CatchUp that passes over no pack, since a repair takes for lost what the index lacks.
func (x *Index) CoverAll(ctx context.Context, tries int) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	var left []blob.Pack
	for range tries {
		err := x.catchUp(ctx, pack.Writing)
		if err == nil {
			left, err = x.uncovered(ctx, pack.Writing)
		}
		if err != nil || len(left) == 0 {
			return err
		}
	}
	for t := range x.packDir.Tables(ctx, left) {
		if !blob.IsAbsent(t.Err) { // a name may be listed, and lead nowhere
			return fmt.Errorf("%s could be read a moment ago, and now cannot be indexed; check the disk, and repair again", blob.PackName(t.ID))
		}
	}
	return ctx.Err()
}

// Reconsider has the index files that seemed damaged tried again.
func (x *Index) Reconsider() {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	clear(x.corrupt)
}

func (x *Index) uncovered(ctx context.Context, as pack.Access) ([]blob.Pack, error) {
	covered := map[blob.ID]bool{}
	for _, r := range x.indexFiles {
		if as == pack.Reading || !r.private {
			for _, p := range r.packs {
				covered[p.ID] = true
			}
		}
	}
	packs, err := x.packDir.Listed(ctx)
	return slices.DeleteFunc(packs, func(p blob.Pack) bool { return covered[p.ID] }), cmp.Or(err, ctx.Err())
}

// adopt reports whether it could read every table that it wanted.
func (x *Index) adopt(ctx context.Context, as pack.Access) (isWhole bool, _ error) {
	packs, err := x.uncovered(ctx, as)
	if err != nil {
		return false, err
	}
	var batch Batch
	isWhole = true
	for t := range x.packDir.Tables(ctx, packs) {
		if blob.IsCorrupt(t.Err) || blob.IsAbsent(t.Err) {
			isWhole = false
			continue
		} else if t.Err != nil {
			return false, t.Err
		}
		if batch.Add(t.Pack, t.Entries); len(batch.Entries) >= x.entriesPerFile {
			if err := x.adoptBatch(ctx, as, &batch); err != nil {
				return false, err
			}
			batch = Batch{}
		}
	}
	return isWhole, x.adoptBatch(ctx, as, &batch)
}

func (x *Index) adoptBatch(ctx context.Context, as pack.Access, batch *Batch) error {
	if len(batch.Packs) == 0 {
		return nil
	}
	if as == pack.Reading {
		return x.addPrivateFile(batch.writeTo)
	}
	// A pack's writer may have died between naming it and syncing the name.
	if err := x.packDir.Sync(ctx, batch.Packs); err != nil {
		return err
	}
	return x.addAndMerge(ctx, batch)
}

// addPrivateFile keeps an index file outside the repository, which may be read-only.
func (x *Index) addPrivateFile(encode func(io.Writer) error) error {
	var encoded bytes.Buffer
	if err := encode(&encoded); err != nil {
		return err
	}
	r, err := parseFile(offload(encoded.Bytes()), int64(encoded.Len()))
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
