package object

import (
	"encoding/binary"
	"fmt"
	"math"
)

const (
	// MaxRows bounds the rows of a segment.
	MaxRows = 512
	// MaxSegmentSize bounds an encoded segment.
	MaxSegmentSize = MaxRows * (len(ID{}) + binary.MaxVarintLen64)
)

// Row places a block, a lower segment or a hole at Offset from the start of
// its segment.
type Row struct {
	Offset int64
	ID     ID
	Size   int64
}

// AppendSegment appends the encoding of rows to dst. Offsets are left out:
// each is the sum of the sizes before it.
func AppendSegment(dst []byte, rows []Row) []byte {
	for _, row := range rows {
		dst = append(dst, row.ID[:]...)
		dst = binary.AppendUvarint(dst, uint64(row.Size))
	}
	return dst
}

// ParseSegment accepts exactly what AppendSegment writes for 1 to MaxRows rows.
func ParseSegment(data []byte) ([]Row, error) {
	rows := make([]Row, 0, min(len(data)/(len(ID{})+1), MaxRows))
	var offset int64
	for len(data) > len(ID{}) && len(rows) < MaxRows {
		id, rest := ID(data), data[len(ID{}):]
		size, n := binary.Uvarint(rest)
		// A last byte of zero is a size of zero or a padded number.
		if n <= 0 || rest[n-1] == 0 || size > uint64(math.MaxInt64-offset) {
			break
		}
		rows = append(rows, Row{Offset: offset, ID: id, Size: int64(size)})
		offset += int64(size)
		data = rest[n:]
	}
	if len(data) > 0 || len(rows) == 0 {
		return nil, fmt.Errorf("row %d is %w", len(rows), ErrCorrupt)
	}
	return rows, nil
}
