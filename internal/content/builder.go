// Package content builds and walks the tree of segments above a file's blocks.
package content

import (
	"context"

	"github.com/casstor/casstor/internal/format/object"
)

const (
	// minRows keeps the tree shallow when one block repeats.
	minRows = 16
	// One id in 128 ends a segment. A hole's id never does.
	endMask = 127
)

// PutSegment stores an encoded segment and returns its id.
type PutSegment func(encoded []byte) object.ID

// Builder turns a sequence of blocks and holes into one Ref. Its memory grows
// with the logarithm of their number.
type Builder struct {
	put    PutSegment
	levels [][]object.Row
}

// NewBuilder returns a Builder that gives its segments to put.
func NewBuilder(put PutSegment) Builder { return Builder{put: put} }

// Resume starts an empty Builder with all of root but its last block, which it returns:
// that one ended with the file, and maybe not at a cut. It reads one segment a level.
func (b *Builder) Resume(ctx context.Context, segments Segments, root object.Ref) (last object.Ref, err error) {
	if root.Size == 0 {
		return object.Ref{}, nil
	}
	b.levels = make([][]object.Row, max(root.Depth, 1))
	level := 0
	for last = root; last.Kind() == object.Segment; {
		rows, err := segments.ReadSegment(ctx, last)
		if err != nil {
			return object.Ref{}, err
		}
		level, last = int(last.Depth)-1, rows[len(rows)-1]
		for _, row := range rows[:len(rows)-1] {
			b.levels[level] = append(b.levels[level], object.Row{ID: row.ID, Size: row.Size})
		}
	}
	if last.IsHole() {
		b.levels[level] = append(b.levels[level], object.Row{Size: last.Size})
		return object.Ref{}, nil
	}
	return last, nil
}

// Add appends a block, or a hole if id is zero.
func (b *Builder) Add(id object.ID, size int64) { b.add(0, object.Row{ID: id, Size: size}) }

// add closes a segment only when the next row comes, so Finish finds every level in use.
func (b *Builder) add(level int, row object.Row) {
	if level == len(b.levels) {
		b.levels = append(b.levels, nil)
	}
	if rows := b.levels[level]; len(rows) == object.MaxRows ||
		(len(rows) >= minRows && rows[len(rows)-1].ID[len(object.ID{})-1]&endMask == endMask) {
		b.close(level)
	}
	b.levels[level] = append(b.levels[level], row)
}

func (b *Builder) close(level int) {
	rows := b.levels[level]
	parent := object.Row{ID: b.put(object.AppendSegment(nil, rows))}
	for _, row := range rows {
		parent.Size += row.Size
	}
	b.levels[level] = rows[:0]
	b.add(level+1, parent)
}

// Finish returns the Ref of all that was added, and resets the Builder.
func (b *Builder) Finish() object.Ref {
	defer func() { b.levels = nil }()
	for level := 0; level < len(b.levels); level++ {
		switch rows := b.levels[level]; {
		case len(rows) == 0: // Resume may leave a level so
		case level == len(b.levels)-1 && len(rows) == 1 && (level == 0 || rows[0].ID != object.ID{}):
			return object.Ref{ID: rows[0].ID, Size: rows[0].Size, Depth: uint8(level)}
		default:
			b.close(level)
		}
	}
	return object.Ref{}
}
