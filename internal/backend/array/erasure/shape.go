// Package erasure spreads a file over shards with a Reed-Solomon code. The file is cut
// into rows of cells. A shard holds one cell of each row, with a checksum for each, so
// that a small read stays small and damage costs only the cells that it touches.
package erasure

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/klauspost/reedsolomon"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

const (
	// MaxCell bounds the length of a cell.
	MaxCell = 16 << 10
	sumSize = 4
)

var (
	// ErrLost means that a row has fewer intact cells than it takes to read it.
	ErrLost = errors.New("too few shards are intact")
	// ErrUnreadable is the ErrLost of a row some of whose cells could not be read.
	ErrUnreadable = fmt.Errorf("%w and can be read", ErrLost)
)

// Code is safe for concurrent use.
type Code struct {
	backend.Layout
	encoder reedsolomon.Encoder
}

// NewCode prepares the code of a layout.
func NewCode(l backend.Layout) (*Code, error) {
	// A row is too small to share among cores.
	encoder, err := reedsolomon.New(l.Data, l.Parity, reedsolomon.WithMaxGoroutines(1))
	return &Code{l, encoder}, err
}

// Shape says how one file is cut.
type Shape struct {
	*Code
	// ID ties cells to their file.
	ID   [16]byte
	Cell int
	Size int64
}

func (s Shape) rowSize() int64 { return int64(s.Cell * s.Data) }
func (s Shape) rows() int64    { return (s.Size + s.rowSize() - 1) / s.rowSize() }

// cellSize is less in the last row, which is padded by fewer bytes than it has cells.
func (s Shape) cellSize(row int64) int {
	return (int(min(s.rowSize(), s.Size-row*s.rowSize())) + s.Data - 1) / s.Data
}

// offset returns where in a shard a row starts, or for rows() where the last one ends.
func (s Shape) offset(row int64) int64 {
	if row == 0 {
		return int64(labelSize)
	}
	return int64(labelSize) + (row-1)*int64(s.Cell+sumSize) + int64(s.cellSize(row-1)+sumSize)
}

// ShardSize returns the length of each shard.
func (s Shape) ShardSize() int64 { return s.offset(s.rows()) + int64(labelSize) }

// sum also fails for an intact cell of another file, shard or row.
func (s Shape) sum(shard int, row int64, cell []byte) uint32 {
	where := binary.LittleEndian.AppendUint64(append(s.ID[:], byte(shard)), uint64(row))
	return blob.Checksum(blob.Checksum(0, where), cell)
}

// RowsWithin returns the part of each shard that serves only the given part of the file.
func (s Shape) RowsWithin(start, length int64) (shardStart, shardLength int64) {
	first, end := (start+s.rowSize()-1)/s.rowSize(), (start+length)/s.rowSize()
	if first >= end {
		return 0, 0
	}
	return s.offset(first), s.offset(end) - s.offset(first)
}
