package fetch

import (
	"io"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/seal"
)

const (
	batchBytes = 2 << 20
	batchParts = 256
)

// OldFile is a file on this machine that may hold wanted blocks.
type OldFile struct {
	File io.ReaderAt
	// Find, if set, says where a block may be. Otherwise that is where it belongs.
	Find func(object.ID) (offset int64, found bool)
}

// Part is a block or a hole.
type Part struct {
	content.Extent
	// Data is the block, unless Err is set.
	Data []byte
	// From is the old file that had it, or nil.
	From *OldFile
	// Err wraps object.ErrDamaged.
	Err error
}

// Batch is parts that share a buffer and a request.
type Batch struct {
	Parts  []Part
	size   int
	buffer []byte
}

func bufferSize(ref object.Ref) int {
	if ref.IsHole() {
		return 0
	}
	return int(ref.Size) + seal.Slack
}

// Fits reports whether a block or a hole can be added. The first always can.
func (b *Batch) Fits(ref object.Ref) bool {
	return len(b.Parts) == 0 || (len(b.Parts) < batchParts && b.size+bufferSize(ref) <= batchBytes)
}

// Add appends a part.
func (b *Batch) Add(e content.Extent) {
	b.Parts, b.size = append(b.Parts, Part{Extent: e}), b.size+bufferSize(e.Ref)
}
