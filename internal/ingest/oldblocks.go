package ingest

import (
	"cmp"
	"slices"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
)

// guide holds the blocks of a file's last version that lie near the place being read.
// It only suggests cuts, so rows that cannot be read just end it.
type guide struct {
	pool   *Pool
	cursor *content.Cursor
	// near is how many rows are kept on either side of the place.
	near int
	rows []content.Extent
	// coming brings the rows after those, and is nil once there are no more.
	coming chan []content.Extent
	// shift leads from an offset in the file to the same bytes in its last version.
	shift int64
}

func newGuide(p *Pool, last object.Ref) *guide {
	g := &guide{
		pool: p, cursor: content.NewCursor(p.repository, last, 0), coming: make(chan []content.Extent, 1),
		near: max(groupItems, p.inputs.Size/p.repository.Cutter().Params().Min),
	}
	g.fetch()
	return g
}

// fetch reads ahead, so that the file's reader does not wait for a cluster.
func (g *guide) fetch() {
	g.pool.start(func() error {
		rows := make([]content.Extent, 0, g.near)
		for len(rows) < g.near {
			row, err := g.cursor.Next(g.pool.ctx)
			if err != nil {
				break
			}
			if !row.IsHole() {
				rows = append(rows, row)
			}
		}
		g.coming <- rows
		return nil
	})
}

// moveTo returns the position of the first row at or after offset in the file.
func (g *guide) moveTo(offset int64) int {
	for {
		at, _ := slices.BinarySearchFunc(g.rows, offset+g.shift, func(row content.Extent, offset int64) int {
			return cmp.Compare(row.Offset, offset)
		})
		behind := max(at-g.near, 0)
		if g.rows, at = g.rows[behind:], at-behind; len(g.rows)-at >= g.near || g.coming == nil {
			return at
		}
		more := <-g.coming
		if g.rows = append(g.rows, more...); len(more) < g.near {
			g.coming = nil
		} else {
			g.fetch()
		}
	}
}

// align looks for the nearest two rows of the sizes that were cut just before offset.
// Sizes are known before hashes are, and nearly as telling.
func (g *guide) align(offset int64, sizes [2]int64) bool {
	at := g.moveTo(offset)
	for distance := range g.near {
		for _, i := range [...]int{at + distance, at - distance - 1} {
			if i >= len(sizes) && i < len(g.rows) && sizes == [...]int64{g.rows[i-2].Size, g.rows[i-1].Size} {
				g.shift = g.rows[i].Offset - offset
				return true
			}
		}
	}
	return false
}

// predict returns the blocks that should fill as much as they can of size bytes at offset.
func (g *guide) predict(offset, size int64) (blocks []object.Ref) {
	at := g.moveTo(offset)
	for _, row := range g.rows[at:] {
		if size -= row.Size; size < 0 {
			break
		}
		blocks = append(blocks, row.Ref)
	}
	return blocks
}
