package ingest

import (
	"cmp"
	"slices"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
)

// oldBlocks holds the blocks of a file's last version that lie near the place being read.
// It only suggests cuts, so rows that cannot be read just end it.
type oldBlocks struct {
	pool   *Pool
	cursor *content.Cursor
	// near is how many rows are kept on either side of the place.
	near int
	rows []content.Extent
	// next brings the rows after those, and is nil once there are no more.
	next chan []content.Extent
	// shift leads from an offset in the file to the same bytes in its last version.
	shift int64
}

func newOldBlocks(p *Pool, last object.Ref) *oldBlocks {
	o := &oldBlocks{
		pool: p, cursor: content.NewCursor(p.repository, last, 0), next: make(chan []content.Extent, 1),
		near: max(batchItems, p.inputs.Size/p.repository.Cutter().Params().Min),
	}
	o.fetch()
	return o
}

// fetch reads ahead, so that the file's reader does not wait for a cluster.
func (o *oldBlocks) fetch() {
	o.pool.start(func() error {
		rows := make([]content.Extent, 0, o.near)
		for len(rows) < o.near {
			row, err := o.cursor.Next(o.pool.ctx)
			if err != nil {
				break
			}
			if !row.IsHole() {
				rows = append(rows, row)
			}
		}
		o.next <- rows
		return nil
	})
}

// moveTo returns the position of the first row at or after offset in the file.
func (o *oldBlocks) moveTo(offset int64) int {
	for {
		at, _ := slices.BinarySearchFunc(o.rows, offset+o.shift, func(row content.Extent, offset int64) int {
			return cmp.Compare(row.Offset, offset)
		})
		behind := max(at-o.near, 0)
		if o.rows, at = o.rows[behind:], at-behind; len(o.rows)-at >= o.near || o.next == nil {
			return at
		}
		more := <-o.next
		if o.rows = append(o.rows, more...); len(more) < o.near {
			o.next = nil
		} else {
			o.fetch()
		}
	}
}

// align looks for the nearest two rows of the sizes that were cut just before offset.
// Sizes are known before hashes are, and nearly as telling.
func (o *oldBlocks) align(offset int64, sizes [2]int64) bool {
	at := o.moveTo(offset)
	for distance := range o.near {
		for _, i := range [...]int{at + distance, at - distance - 1} {
			if i >= len(sizes) && i < len(o.rows) && sizes == [...]int64{o.rows[i-2].Size, o.rows[i-1].Size} {
				o.shift = o.rows[i].Offset - offset
				return true
			}
		}
	}
	return false
}

// predict returns the blocks that should fill as much as they can of size bytes at offset.
func (o *oldBlocks) predict(offset, size int64) (blocks []object.Ref) {
	at := o.moveTo(offset)
	for _, row := range o.rows[at:] {
		if size -= row.Size; size < 0 {
			break
		}
		blocks = append(blocks, row.Ref)
	}
	return blocks
}
