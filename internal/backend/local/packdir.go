package local

import (
	"context"
	"errors"
	"iter"
	"math/rand/v2"
)

// shelf is the packs in a blob store. It stands in for what a store that is no file system, or
// has no shards, leaves out.
type shelf struct {
	blobStore
	fileSystem
	// shards is nil where blobs are kept whole.
	shards redundant
}

func newShelf(s blobStore) shelf {
	d := shelf{blobStore: s, fileSystem: objectStore{s}}
	if disks, ok := s.(fileSystem); ok {
		d.fileSystem = disks
	}
	d.shards, _ = s.(redundant)
	return d
}

// role says whether the index may be written to.
type role bool

const (
	reading role = false
	writing role = true
)

// packs yields the id of every pack.
func (s shelf) packs(ctx context.Context) iter.Seq2[fileID, error] { return s.withSuffix(ctx, "") }

// marks yields the id in every mark.
func (s shelf) marks(ctx context.Context) iter.Seq2[fileID, error] {
	return s.withSuffix(ctx, markSuffix)
}

func (s shelf) withSuffix(ctx context.Context, suffix string) iter.Seq2[fileID, error] {
	return eachPackFile(func(dir string) ([]string, error) { return s.List(ctx, blobName(dir)) }, suffix)
}

// openWhole calls a pack ruined if parts of it are lost.
func (s shelf) openWhole(ctx context.Context, id fileID) (readableFile, int64, error) {
	file, size, err := s.Open(ctx, packName(id))
	if p, ok := file.(partial); ok && err == nil {
		if loss := p.Loss(); loss != nil {
			return nil, 0, errors.Join(loss, file.Close())
		}
	}
	return file, size, err
}

func (s shelf) readPack(ctx context.Context, id fileID) (pack, []entry, error) {
	file, size, err := s.openWhole(ctx, id)
	if err != nil {
		return pack{}, nil, err
	}
	defer func() { _ = file.Close() }()
	entries, err := readPackTable(file, size)
	return pack{id: id, size: uint32(size)}, entries, err
}

// eachPack returns the packs whose tables cannot be read. Its order is random, so
// that runs that are cut short do not all see the same packs.
func (s shelf) eachPack(ctx context.Context, visit func(pack, []entry) error) (ruined []fileID, err error) {
	var ids []fileID
	for id, err := range s.packs(ctx) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	rand.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	for _, id := range ids {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p, entries, err := s.readPack(ctx, id)
		switch {
		case err == nil:
			err = visit(p, entries)
		case isRuined(err):
			ruined, err = append(ruined, id), nil
		case isGone(err):
			err = nil
		}
		if err != nil {
			return nil, err
		}
	}
	return ruined, nil
}

// hasPack is false only for a pack that is surely gone.
func (s shelf) hasPack(ctx context.Context, id fileID) bool {
	found, err := s.Exists(ctx, packName(id))
	return found || err != nil
}

// hasAllOf says whether the pack is there at its full size.
func (s shelf) hasAllOf(ctx context.Context, as role, p pack) (bool, error) {
	if s.shards != nil {
		return s.shards.HasEnoughShards(ctx, p, as == writing)
	}
	// NFS and sshfs serve a stat from their caches, but never an open.
	file, size, err := s.Open(ctx, packName(p.id))
	if isGone(err) || errors.Is(err, errRuined) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return size == int64(p.size), file.Close()
}

func (s shelf) shardsLacking(ctx context.Context, p pack) int {
	if s.shards == nil {
		return 0
	}
	return s.shards.ShardsLacking(ctx, p)
}

// mark tells all later writers not to rely on the pack: a cleanup is about to delete it, or to
// punch holes in it.
func (s shelf) mark(ctx context.Context, id fileID) error {
	return s.PutIfAbsent(ctx, markName(id), nil)
}

func (s shelf) isMarked(ctx context.Context, id fileID) (bool, error) {
	return s.Exists(ctx, markName(id))
}

// unmark is for a pack that is gone. If it may have had holes, that is made durable first.
func (s shelf) unmark(ctx context.Context, id fileID, punched bool) error {
	if punched {
		if err := s.SyncDeleted(ctx, id); err != nil {
			return err
		}
	}
	return s.Delete(ctx, markName(id))
}

// isWhole says whether a version may rely on the pack. The mark is looked for first, since
// it is removed last.
func (s shelf) isWhole(ctx context.Context, as role, p pack) (bool, error) {
	if marked, err := s.isMarked(ctx, p.id); marked || err != nil {
		return false, err
	}
	return s.hasAllOf(ctx, as, p)
}
