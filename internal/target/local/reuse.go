package local

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"

	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

const (
	// maxIndexed bounds the blocks of one old file that can be found after they have moved.
	maxIndexed = 256 << 10
	// indexingBytes bounds the buffers of all old files that are being cut.
	indexingBytes = 4 * object.MaxBlockSize
)

// openOld returns nil unless the regular file that was seen under the job's name can be read.
func openOld(j job) *fsys.File {
	if j.Old.Type != tree.File {
		return nil
	}
	file, err := j.dir.Open(j.Entry.Name)
	if err != nil {
		return nil
	}
	if info, err := file.Stat(); err != nil || info.Identity != j.Old.Identity {
		_ = file.Close()
		return nil
	}
	return file
}

// mayKeepOld reports whether the old file can be kept if its bytes are right. One with
// other names cannot: new metadata would reach those, even outside the destination.
// Nor can one whose metadata is not this user's to set.
func (t *disk) mayKeepOld(j job) bool {
	return j.Old.Links == 1 && j.Old.Size == j.Entry.Content.Size && (t.uid <= 0 || int(j.Old.UID) == t.uid)
}

// holdsContent reports whether old has the stored blocks and holes.
func (t *disk) holdsContent(ctx context.Context, old *fsys.File, j job) bool {
	differs := errors.New("differs")
	return nil == t.Fetcher.Batches(ctx, j.Entry.Content, func(b *fetch.Batch) error {
		defer t.Fetcher.Release(b)
		t.Fetcher.Reuse(b.Parts, &fetch.OldFile{File: old})
		for _, p := range b.Parts {
			if end := p.Offset + p.Size; p.IsHole() {
				if start, _ := old.NextData(p.Offset, end); start != end {
					return differs
				}
			} else if p.From == nil {
				return differs
			}
		}
		return nil
	})
}

// findMoved finds the blocks that insertions and deletions have shifted in old. It cuts the
// file as a store would, once, when the first block is not in its place.
func (t *disk) findMoved(ctx context.Context, old *fsys.File, size int64) *fetch.OldFile {
	offsets := sync.OnceValue(func() map[uint64]int64 {
		room := max(2<<20, 2*t.Repository.Cutter().Params().Max)
		if t.indexing.Acquire(ctx, int64(room)) != nil {
			return nil
		}
		defer t.indexing.Release(int64(room))
		index, buffer := map[uint64]int64{}, make([]byte, 0, room)
		for at := int64(0); at < size && len(index) < maxIndexed && ctx.Err() == nil; {
			start, end := old.NextData(at, size)
			data := buffer[:min(int64(cap(buffer)), end-start)]
			if n, _ := old.ReadAt(data, start); n == 0 || n < len(data) {
				break
			}
			at = start + t.indexBlocks(index, data, start, start+int64(len(data)) == end)
		}
		return index
	})
	return &fetch.OldFile{File: old, Find: func(id object.ID) (int64, bool) {
		offset, found := offsets()[binary.LittleEndian.Uint64(id[:])]
		return offset, found
	}}
}

// indexBlocks returns how much of data, which lies at start, it has cut.
func (t *disk) indexBlocks(index map[uint64]int64, data []byte, start int64, isLast bool) (cut int64) {
	var blocks [][]byte
	for len(data) > 0 {
		size := t.Repository.Cutter().Cut(data)
		if size == 0 && !isLast {
			break
		} else if size == 0 {
			size = len(data)
		}
		blocks, data = append(blocks, data[:size]), data[size:]
	}
	ids := make([]object.ID, len(blocks))
	t.Repository.Keys().Blocks.SumAll(ids, blocks)
	for i, id := range ids {
		index[binary.LittleEndian.Uint64(id[:])] = start + cut
		cut += int64(len(blocks[i]))
	}
	return cut
}
