package repository

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

// Block is one read in a batch.
type Block struct {
	Ref object.Ref
	// Data is the caller's buffer, of Ref.Size bytes. Its spare capacity is used too.
	Data []byte
	// Err wraps object.ErrMissing or object.ErrCorrupt if Data is not the block.
	Err error
	// Cached means that it came from the client's cache.
	Cached bool
}

// ReadBlocks fills each block with bytes that match its id, or sets its Err. Its
// own error means that the storage could not be asked.
func (v *Repository) ReadBlocks(ctx context.Context, blocks []Block) error {
	if len(blocks) == 0 {
		return nil
	}
	refs := make([]object.Ref, len(blocks))
	for i, b := range blocks {
		refs[i] = b.Ref
	}
	decoded := make([][]byte, len(blocks))
	reading, err := v.cache.Get(ctx, v.backend, refs, func(i int, stored []byte) {
		if v.codec.Decode(blocks[i].Data, refs[i].ID, stored) {
			decoded[i] = blocks[i].Data
		}
	})
	if err != nil {
		return err
	}
	ids := make([]object.ID, len(blocks))
	v.keys.Blocks.SumAll(ids, decoded)
	intact := func(i int) bool { return decoded[i] != nil && ids[i] == refs[i].ID }
	reading.Keep(intact)
	for i := range blocks {
		b := &blocks[i]
		if b.Err, b.Cached = nil, intact(i) && reading.Hit(i); intact(i) {
			continue
		}
		b.Err, err = v.searchCopies(ctx, b.Ref, func(stored []byte) bool {
			return v.codec.Decode(b.Data, b.Ref.ID, stored) && v.keys.Blocks.Sum(b.Data) == b.Ref.ID
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// ReadBlock returns one block.
func (v *Repository) ReadBlock(ctx context.Context, ref object.Ref) ([]byte, error) {
	blocks := []Block{{Ref: ref, Data: make([]byte, ref.Size)}}
	if err := v.ReadBlocks(ctx, blocks); err != nil {
		return nil, err
	}
	return blocks[0].Data, blocks[0].Err
}

// ReadSegment returns what a segment's rows refer to. Their sizes add up to ref's.
func (v *Repository) ReadSegment(ctx context.Context, ref object.Ref) ([]object.Ref, error) {
	var rows []object.Row
	accept := func(stored []byte) bool {
		if len(stored) <= object.MaxSegmentSize && v.keys.Segments.Sum(stored) == ref.ID {
			rows, _ = object.ParseSegment(stored)
		}
		return rows != nil
	}
	reading, err := v.cache.Get(ctx, v.backend, []object.Ref{ref}, func(_ int, stored []byte) { accept(stored) })
	if err != nil {
		return nil, err
	}
	reading.Keep(func(int) bool { return rows != nil })
	if rows == nil {
		if damage, err := v.searchCopies(ctx, ref, accept); err != nil {
			return nil, err
		} else if damage != nil {
			return nil, damage
		}
	}
	if last := rows[len(rows)-1]; last.Offset+last.Size != ref.Size {
		return nil, fmt.Errorf("the size of %s is %w", ref, object.ErrCorrupt)
	}
	children := make([]object.Ref, len(rows))
	for i, row := range rows {
		if children[i] = (object.Ref{ID: row.ID, Size: row.Size}); !children[i].IsHole() {
			children[i].Depth = ref.Depth - 1
		}
		if err := children[i].Validate(); err != nil {
			return nil, fmt.Errorf("in %s, %w", ref, err)
		}
	}
	return children, nil
}

func (v *Repository) searchCopies(ctx context.Context, ref object.Ref, accept func([]byte) bool) (damage, err error) {
	verdict, accept := object.ErrMissing, v.cache.Keeping(ref.ID, accept)
	err = v.backend.Copies(ctx, ref, func(stored []byte) bool {
		if verdict = object.ErrCorrupt; accept(stored) {
			verdict = nil
		}
		return verdict == nil
	})
	switch {
	case err != nil:
		return nil, fmt.Errorf("read %s: %w", ref, err)
	case verdict != nil:
		return fmt.Errorf("%s is %w", ref, verdict), nil
	}
	return nil, nil
}

// IsIntact is a backend.Intact.
func (v *Repository) IsIntact(o backend.Stored, stored []byte) bool {
	if o.Kind == object.Segment {
		return v.keys.Segments.Sum(stored) == o.ID
	}
	if o.Size < 1 || o.Size > object.MaxBlockSize {
		return false
	}
	block := make([]byte, o.Size)
	return v.codec.Decode(block, o.ID, stored) && v.keys.Blocks.Sum(block) == o.ID
}

// HasIntactCopy looks at every copy of o, if it must.
func (v *Repository) HasIntactCopy(ctx context.Context, o backend.Stored) (bool, error) {
	damage, err := v.searchCopies(ctx, o.Ref(), func(stored []byte) bool { return v.IsIntact(o, stored) })
	if errors.Is(err, object.ErrDamaged) {
		return false, nil
	}
	return damage == nil && err == nil, err
}
