package content

import (
	"bytes"
	"context"
	"slices"

	"github.com/casstor/casstor/internal/format/object"
)

// Source reads verified segments and blocks.
type Source interface {
	Segments
	ReadBlock(ctx context.Context, ref object.Ref) ([]byte, error)
}

// Extends reports whether whole is what appending to start gives. It reads only the way to
// start's last block, in both, and says no to equal bytes that are cut differently, and to
// a start that ends in a hole.
func Extends(ctx context.Context, source Source, whole, start object.Ref) (bool, error) {
	for !start.IsHole() && !whole.IsHole() && whole.Size >= start.Size && whole.Depth >= start.Depth {
		if whole.Kind() == object.Block {
			return extendsBlock(ctx, source, whole, start)
		}
		rows, err := source.ReadSegment(ctx, whole)
		if err != nil {
			return false, err
		}
		startRows := []object.Ref{start}
		if start.Depth == whole.Depth {
			if startRows, err = source.ReadSegment(ctx, start); err != nil {
				return false, err
			}
		}
		last := len(startRows) - 1
		if last >= len(rows) || !slices.Equal(rows[:last], startRows[:last]) {
			break
		}
		whole, start = rows[last], startRows[last]
	}
	return false, nil
}

func extendsBlock(ctx context.Context, source Source, whole, start object.Ref) (bool, error) {
	if whole.Size == start.Size {
		return whole == start, nil
	}
	long, err := source.ReadBlock(ctx, whole)
	if err != nil {
		return false, err
	}
	short, err := source.ReadBlock(ctx, start)
	return err == nil && bytes.HasPrefix(long, short), err
}
