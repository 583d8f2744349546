package content

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
)

type memory map[object.ID][]byte

func (m memory) put(encoded []byte) object.ID {
	id := object.ID(sha256.Sum256(encoded))
	m[id] = encoded
	return id
}

func (m memory) ReadSegment(_ context.Context, ref object.Ref) (children []object.Ref, err error) {
	rows, err := object.ParseSegment(m[ref.ID])
	for _, row := range rows {
		children = append(children, object.Ref{ID: row.ID, Size: row.Size, Depth: ref.Depth - 1})
	}
	return children, err
}

func (m memory) build(blocks []object.Ref) object.Ref {
	b := NewBuilder(m.put)
	for _, block := range blocks {
		b.Add(block.ID, block.Size)
	}
	return b.Finish()
}

func someBlocks(n int) []object.Ref {
	blocks := make([]object.Ref, n)
	for i := range blocks {
		blocks[i] = object.Ref{ID: sha256.Sum256(fmt.Append(nil, i)), Size: int64(1 + i%1000)}
	}
	return blocks
}

func TestCursorGivesBackWhatWasBuiltFromAnyOffset(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	ending, never := object.Ref{ID: object.ID{31: endMask}, Size: 7}, object.Ref{Size: 1 << 40}
	for _, blocks := range [][]object.Ref{
		nil, someBlocks(1), someBlocks(2), someBlocks(50_000), {never},
		slices.Repeat([]object.Ref{ending}, minRows), slices.Repeat([]object.Ref{ending}, 9000),
		slices.Repeat([]object.Ref{never}, object.MaxRows), slices.Repeat([]object.Ref{never}, object.MaxRows+1),
	} {
		m := memory{}
		root := m.build(blocks)
		if err := root.Validate(); err != nil || (root.Depth == 0) != (len(blocks) < 2) || root.Depth > 4 {
			t.Fatalf("%d blocks gave %+v, %v", len(blocks), root, err)
		}
		for _, from := range []int64{0, random.Int64N(root.Size + 1), max(root.Size-1, 0), root.Size} {
			cursor, offset := NewCursor(m, root, from), int64(0)
			for _, block := range blocks {
				if offset+block.Size > from {
					if got, err := cursor.Next(t.Context()); err != nil || got != (Extent{offset, block}) {
						t.Fatalf("from %d: got %+v, %v, want %+v at %d", from, got, err, block, offset)
					}
				}
				offset += block.Size
			}
			if got, err := cursor.Next(t.Context()); !errors.Is(err, ErrEnd) || offset != root.Size {
				t.Fatalf("past the end: %+v, %v", got, err)
			}
		}
	}
}

func TestInsertionChangesAboutOneSegmentALevel(t *testing.T) {
	m, blocks := memory{}, someBlocks(50_000)
	root := m.build(blocks)
	const insertions = 20
	before := len(m)
	for i := range insertions {
		m.build(slices.Insert(slices.Clone(blocks), i*2500, object.Ref{ID: object.ID{byte(i), 1}, Size: 1}))
	}
	if added := len(m) - before; added > insertions*(int(root.Depth)+1) {
		t.Errorf("%d insertions under %d levels made %d segments", insertions, root.Depth, added)
	}
}

func TestResumeEndsLikeOneBuild(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	ending, hole := object.Ref{ID: object.ID{31: endMask}, Size: 7}, object.Ref{Size: 1 << 40}
	for _, blocks := range [][]object.Ref{someBlocks(30_000), slices.Repeat([]object.Ref{ending}, 600), slices.Repeat([]object.Ref{hole, ending}, 300)} {
		for _, had := range append(random.Perm(600)[:100], 0, 1, 2, minRows, minRows+1, minRows*minRows+1, len(blocks)-1, len(blocks)) {
			m, all := memory{}, blocks[:min(had+random.IntN(40), len(blocks))]
			b := NewBuilder(m.put)
			last, err := b.Resume(t.Context(), m, m.build(all[:had]))
			if last.Size > 0 {
				b.Add(last.ID, last.Size)
			}
			for _, block := range all[had:] {
				b.Add(block.ID, block.Size)
			}
			if got, want := b.Finish(), m.build(all); err != nil || got != want {
				t.Fatalf("%d blocks and then %d gave %+v, %v, want %+v", had, len(all)-had, got, err, want)
			}
		}
	}
}
