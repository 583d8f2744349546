package browse

import (
	"context"
	"errors"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
)

const (
	// Holes in a smaller file are not worth a request each time that it is listed.
	minSparseSize = 16 << 20
	// A row of a segment is seldom this large unless it has a hole.
	minSparseRow = 1 << 30
	// maxSurveyed bounds the segments that Allocated reads.
	maxSurveyed = 16
)

// Next returns the first offset at or after from that is in a hole, or else in data.
// If there is none it returns the file's size.
func (f *File) Next(from int64, hole bool) (int64, error) {
	for cursor := content.NewCursor(f.browser.memory, f.ref, from); ; {
		switch e, err := cursor.Next(f.ctx); {
		case errors.Is(err, content.ErrEnd):
			return f.ref.Size, nil
		case err != nil || e.IsHole() == hole:
			return max(e.Offset, from), err
		}
	}
}

// Allocated returns a size without the large holes, by which cp and tar tell a sparse
// file. It is never too low: what is not surveyed, or cannot be read, counts as data.
func (b *Browser) Allocated(ctx context.Context, ref object.Ref) int64 {
	budget := maxSurveyed
	return b.allocated(ctx, ref, minSparseSize, &budget)
}

// allocated looks into a segment if it is at least as large as suspect.
func (b *Browser) allocated(ctx context.Context, ref object.Ref, suspect int64, budget *int) (size int64) {
	if ref.IsHole() {
		return 0
	}
	if ref.Kind() == object.Block || ref.Size < suspect || *budget == 0 {
		return ref.Size
	}
	*budget--
	rows, err := b.ReadSegment(ctx, ref)
	if err != nil {
		return ref.Size
	}
	for _, row := range rows {
		size += b.allocated(ctx, row, minSparseRow, budget)
	}
	return size
}
