package local

import (
	"bufio"
	"context"
	"errors"
	"io"
	"iter"
	"path"
	"syscall"

	"github.com/casstor/casstor/internal/scratch"
)

// catchUp opens the runs that have appeared, and indexes the packs that no run
// covers: an interrupted store leaves those, and so does a damaged index.
func (x *index) catchUp(ctx context.Context, as role) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	if err := x.refresh(); err != nil {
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
		for id := range x.ruined {
			_ = x.disk.remove(runPath(id)) // it does no harm where it stays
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
	for id, err := range x.disk.packs() {
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		if covered[id] {
			continue
		}
		p, entries, err := x.disk.readPack(id)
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
	synced := map[string]bool{}
	for _, p := range batch.packs {
		if dir := path.Dir(packPath(p.id)); !synced[dir] {
			if err := x.disk.syncDir(dir); err != nil {
				return err
			}
			synced[dir] = true
		}
	}
	return x.addAndMerge(ctx, batch)
}

// addPrivateRun keeps a run outside the repository, which may be read-only.
func (x *index) addPrivateRun(encode func(io.Writer) error) error {
	file, err := scratch.New()
	if err != nil {
		return err
	}
	r, err := fillRun(file, encode)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	r.private = true
	x.replace(nil, r)
	return nil
}

func fillRun(file *scratch.File, encode func(io.Writer) error) (*run, error) {
	out := bufio.NewWriter(file)
	if err := errors.Join(encode(out), out.Flush()); err != nil {
		return nil, err
	}
	size, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, err
	}
	return parseRun(file, size)
}

func (d disk) readPack(id fileID) (pack, []entry, error) {
	file, size, err := d.open(packPath(id))
	if err != nil {
		return pack{}, nil, err
	}
	defer func() { _ = file.Close() }()
	entries, err := readPackTable(file, size)
	return pack{id: id, size: uint32(size)}, entries, err
}

// packs yields the id of every pack file, and passes over strangers.
func (d disk) packs() iter.Seq2[fileID, error] {
	return func(yield func(fileID, error) bool) {
		groups, err := d.list(packsDir)
		if err != nil {
			yield(fileID{}, err)
			return
		}
		for _, group := range groups {
			if len(group) != 2 {
				continue
			}
			names, err := d.list(path.Join(packsDir, group))
			if err != nil && !errors.Is(err, syscall.ENOTDIR) {
				yield(fileID{}, err)
				return
			}
			for _, name := range names {
				if id, ok := parseFileID(name); ok && name[:2] == group && !yield(id, nil) {
					return
				}
			}
		}
	}
}
