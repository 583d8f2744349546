package erasure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/casstor/casstor/internal/backend/array/hedge"
	"github.com/casstor/casstor/internal/buffers"
)

// Source is an open shard, or none if File is nil.
type Source struct {
	File io.ReaderAt
	Lag  *hedge.Lag
}

// Reader gives a file back from its shards. It is safe for concurrent use.
type Reader struct {
	Shape
	// Sources are by shard number.
	Sources []Source
	// Twins are further copies of shards, by number. They supply the cells that a source lacks.
	Twins map[int][]io.ReaderAt
	// Buffers has a Size of StripSize.
	Buffers *buffers.Pool
}

// Present returns the numbers of the shards that have a source.
func (r *Reader) Present() (shards []int) {
	for n, s := range r.Sources {
		if s.File != nil {
			shards = append(shards, n)
		}
	}
	return shards
}

// ReadAt fills p from the data shards, and rebuilds what is missing, corrupt or slow in
// them. If it cannot, its error is ErrLost, or wraps ErrUnreadable and the cause.
func (r *Reader) ReadAt(ctx context.Context, p []byte, offset int64) error {
	if offset < 0 || offset+int64(len(p)) > r.Size {
		return io.EOF
	}
	for len(p) > 0 {
		b := r.newBand(offset/r.rowSize(), (offset+int64(len(p))-1)/r.rowSize()+1)
		n := min(int64(len(p)), b.end*r.rowSize()-offset)
		err := extract{b, offset, offset + n}.into(ctx, p[:n])
		if b.release(); err != nil {
			return err
		}
		p, offset = p[n:], offset+n
	}
	return nil
}

// extract is the bytes from start to stop, which lie in one band.
type extract struct {
	*band
	start, stop int64
}

// overlap returns the part of the file that both the extract and a cell hold.
func (e extract) overlap(shard int, row int64) (cellStart, from, to int64) {
	size := int64(e.cellSize(row))
	cellStart = row*e.rowSize() + int64(shard)*size
	return cellStart, max(cellStart, e.start), min(cellStart+size, e.stop)
}

func (e extract) needs(shard int, row int64) bool {
	_, from, to := e.overlap(shard, row)
	return shard < e.Data && from < to
}

func (e extract) isCoveredBy(strips []*strip) bool {
	for row := e.first; row < e.end; row++ {
		for n, s := range strips {
			if e.needs(n, row) && !e.isIntact(s, row) && e.countIntact(strips, row) < e.Data {
				return false
			}
		}
	}
	return true
}

// firstChoice returns the shards that hold the bytes, or else just enough prompt ones.
func (e extract) firstChoice() []int {
	var direct, prompt, slow []int
	for n, s := range e.Sources {
		// Any row between the first two and the last is needed whole, like the second.
		if e.needs(n, e.first) || e.needs(n, min(e.first+1, e.end-1)) {
			direct = append(direct, n)
		}
		if s.File != nil && s.Lag.IsSlow() {
			slow = append(slow, n)
		} else if s.File != nil {
			prompt = append(prompt, n)
		}
	}
	if len(prompt)+len(slow) < e.Data {
		return e.Present()
	}
	if slices.ContainsFunc(direct, func(n int) bool { return !slices.Contains(prompt, n) }) {
		return slices.Concat(prompt, slow)[:e.Data]
	}
	return direct
}

func (e extract) gather(ctx context.Context) error {
	chosen, present := e.firstChoice(), e.Present()
	// When more are late than parity can replace, the machine is busy, and more reads would not help.
	failure := e.fetch(ctx, chosen, func(strips []*strip) bool {
		late := slices.DeleteFunc(slices.Clone(chosen), func(n int) bool { return strips[n] != nil })
		return len(late) <= len(present)-e.Data
	})
	if e.isCoveredBy(e.strips) {
		return nil
	}
	if errors.Is(failure, hedge.ErrSlow) {
		failure = nil // it gets another chance
	}
	rest := slices.DeleteFunc(present, func(n int) bool { return e.strips[n] != nil })
	failure = cmp.Or(e.fetch(ctx, rest, e.isCoveredBy), failure, e.readFailure())
	switch {
	case e.isCoveredBy(e.strips):
		return nil
	case failure != nil:
		return fmt.Errorf("%w: %w", ErrUnreadable, failure)
	}
	return ErrLost
}

func (e extract) into(ctx context.Context, p []byte) error {
	if err := e.gather(ctx); err != nil {
		return err
	}
	for row := e.first; row < e.end; row++ {
		if err := e.rebuild(row, func(n int) bool { return e.needs(n, row) }); err != nil {
			return err
		}
		for n := range e.Data {
			if cellStart, from, to := e.overlap(n, row); from < to {
				cell, _ := e.cell(e.strips[n], row)
				copy(p[from-e.start:], cell[from-cellStart:to-cellStart])
			}
		}
	}
	return nil
}
