package reach

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/tree"
)

// fixture is a store in memory. Its blocks and segments are tiny, and their boundaries pay
// no heed to entries.
type fixture struct {
	// blockSize is the average. Boundaries depend on the last few bytes only.
	blockSize int
	blocks    map[object.ID][]byte
	segments  map[object.ID][]object.Ref
	// stored is in the order of arrival.
	stored []object.ID
	lost   map[object.ID]bool
	reads  int
}

func newFixture(blockSize int) *fixture {
	return &fixture{blockSize: blockSize, blocks: map[object.ID][]byte{}, segments: map[object.ID][]object.Ref{}, lost: map[object.ID]bool{}}
}

func (f *fixture) put(data []byte) object.Ref {
	var pieces [][]byte
	var window uint32
	start := 0
	for i, b := range data {
		window = window<<8 | uint32(b)
		if int(window*2654435761>>8)%f.blockSize == 1 || i+1-start == 4*f.blockSize || i+1 == len(data) {
			pieces, start = append(pieces, data[start:i+1]), i+1
		}
	}
	return f.putBlocks(pieces...)
}

func (f *fixture) putBlocks(blocks ...[]byte) object.Ref {
	var level []object.Ref
	for _, block := range blocks {
		ref := object.Ref{ID: sha256.Sum256(block), Size: int64(len(block))}
		f.blocks[ref.ID], f.stored, level = block, append(f.stored, ref.ID), append(level, ref)
	}
	for len(level) > 1 {
		var above []object.Ref
		start := 0
		for i, ref := range level {
			if (i > start && ref.ID[0]%4 == 0) || i+1 == len(level) {
				above, start = append(above, f.putSegment(level[start:i+1])), i+1
			}
		}
		level = above
	}
	if level == nil {
		return object.Ref{}
	}
	return level[0]
}

func (f *fixture) putSegment(rows []object.Ref) object.Ref {
	ref, hash := object.Ref{Depth: rows[0].Depth + 1}, sha256.New()
	for _, row := range rows {
		ref.Size += row.Size
		hash.Write(row.ID[:])
	}
	ref.ID = object.ID(hash.Sum([]byte(nil)))
	f.segments[ref.ID], f.stored = rows, append(f.stored, ref.ID)
	return ref
}

func (f *fixture) file(name, text string) tree.Entry {
	return tree.Entry{Type: tree.File, Name: name, Content: f.put([]byte(text))}
}

func (f *fixture) dir(name string, entries ...tree.Entry) tree.Entry {
	return tree.Entry{Type: tree.Dir, Name: name, Content: f.put(encode(entries...))}
}

func encode(entries ...tree.Entry) (listing []byte) {
	for _, e := range entries {
		listing = e.AppendToListing(listing)
	}
	return listing
}

func (f *fixture) check(ref object.Ref) error {
	if f.lost[ref.ID] {
		return fmt.Errorf("%s is %w", ref, object.ErrMissing)
	}
	return nil
}

func (f *fixture) ReadSegment(_ context.Context, ref object.Ref) ([]object.Ref, error) {
	f.reads++
	return f.segments[ref.ID], f.check(ref)
}

func (f *fixture) ReadBlock(_ context.Context, ref object.Ref) ([]byte, error) {
	f.reads++
	return append([]byte(nil), f.blocks[ref.ID]...), f.check(ref)
}

func (f *fixture) ReadBlocks(ctx context.Context, blocks []repository.Block) error {
	for i := range blocks {
		blocks[i].Data, blocks[i].Err = f.ReadBlock(ctx, blocks[i].Ref)
	}
	return nil
}
