package compare

import (
	"bytes"
	"cmp"
	"context"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// side is a place in one file's content.
type side struct {
	cursor *content.Cursor
	extent content.Extent
	// data is the extent's block, once it has been needed.
	data []byte
}

// reach moves on to the extent that holds offset.
func (s *side) reach(ctx context.Context, offset int64) (err error) {
	if offset == s.end() {
		s.extent, err = s.cursor.Next(ctx)
		s.data = nil
	}
	return err
}

func (s *side) end() int64 { return s.extent.Offset + s.extent.Size }

// read returns nil for a part of a hole.
func (s *side) read(ctx context.Context, source tree.Source, from, to int64) (_ []byte, err error) {
	if s.extent.IsHole() {
		return nil, nil
	}
	if s.data == nil {
		if s.data, err = source.ReadBlock(ctx, s.extent.Ref); err != nil {
			return nil, err
		}
	}
	return s.data[from-s.extent.Offset : to-s.extent.Offset], nil
}

// sameBytes reads blocks only where the cuts differ, as they do between a file with holes
// and one with zeros.
func sameBytes(ctx context.Context, source tree.Source, a, b object.Ref) (bool, error) {
	if a == b || a.Size != b.Size {
		return a == b, nil
	}
	x, y := side{cursor: content.NewCursor(source, a, 0)}, side{cursor: content.NewCursor(source, b, 0)}
	for offset := int64(0); offset < a.Size; offset = min(x.end(), y.end()) {
		if err := cmp.Or(x.reach(ctx, offset), y.reach(ctx, offset)); err != nil {
			return false, err
		}
		switch p, q := x.extent, y.extent; {
		case p == q:
			continue
		case p.Offset == q.Offset && p.Size == q.Size && !p.IsHole() && !q.IsHole():
			return false, nil
		}
		end := min(x.end(), y.end())
		p, errP := x.read(ctx, source, offset, end)
		q, errQ := y.read(ctx, source, offset, end)
		if err := cmp.Or(errP, errQ); err != nil {
			return false, err
		}
		if p == nil || q == nil {
			p, q = bytes.TrimLeft(p, "\x00"), bytes.TrimLeft(q, "\x00")
		}
		if !bytes.Equal(p, q) {
			return false, nil
		}
	}
	return true, nil
}
