package content

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
)

// texts holds content that is written as blocks with spaces between, and "_" for a hole.
type texts struct {
	blocks   map[object.ID]string
	segments map[object.ID][]object.Ref
}

func (x texts) put(text string) object.Ref {
	var rows []object.Ref
	whole := object.Ref{ID: sha256.Sum256(fmt.Append(nil, "segment ", text)), Depth: 1}
	for block := range strings.FieldsSeq(text) {
		ref := object.Ref{Size: int64(len(block))}
		if block != "_" {
			ref.ID = sha256.Sum256([]byte(block))
			x.blocks[ref.ID] = block
		}
		rows, whole.Size = append(rows, ref), whole.Size+ref.Size
	}
	if x.segments[whole.ID] = rows; len(rows) == 1 {
		return rows[0]
	}
	return whole
}

func (x texts) ReadSegment(_ context.Context, ref object.Ref) ([]object.Ref, error) {
	return x.segments[ref.ID], nil
}

func (x texts) ReadBlock(_ context.Context, ref object.Ref) ([]byte, error) {
	return []byte(x.blocks[ref.ID]), nil
}

func TestExtends(t *testing.T) {
	x := texts{map[object.ID]string{}, map[object.ID][]object.Ref{}}
	for _, c := range []struct {
		start, whole string
		want         bool
	}{
		{"a", "ab", true},
		{"a", "ab cd", true},
		{"ab cd", "ab cd ef", true},
		{"ab _ c", "ab _ cd _", true},
		{"ab c", "ab xd ef", false},
		{"ab cd", "ab cx ef", false},
		{"ab c", "xb cd", false},
		{"ab cd", "ab c", false},
		{"ab c", "abcd", false},
		{"ab c", "ab _ c", false},
		{"ab _", "ab _ c", false},
		{"a b c", "a bcd", false},
	} {
		if got, err := Extends(t.Context(), x, x.put(c.whole), x.put(c.start)); err != nil || got != c.want {
			t.Errorf("from %q to %q: got %v, %v", c.start, c.whole, got, err)
		}
	}
}
