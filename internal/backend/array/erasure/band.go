package erasure

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/casstor/casstor/internal/backend/array/hedge"
)

// bandRows is how many rows are in memory at once.
const bandRows = 16

// StripSize is the capacity that a Reader's buffers need.
const StripSize = bandRows * (MaxCell + sumSize)

// strip is one shard's part of a band.
type strip struct {
	raw    []byte
	intact [bandRows]bool
	// borrowed means that a twin supplied some cell.
	borrowed bool
	// failures say why cells could not be read, other than that the shard is too short.
	failures [bandRows]error
}

// band is some rows in a run, as far as they have been read.
type band struct {
	*Reader
	first, end int64
	// strips are by shard number, and nil until read.
	strips []*strip
}

func (r *Reader) newBand(first, end int64) *band {
	return &band{Reader: r, first: first, end: min(end, first+bandRows), strips: make([]*strip, r.Shards())}
}

// cell returns a row's cell in s, and the checksum that is stored with it.
func (b *band) cell(s *strip, row int64) ([]byte, uint32) {
	at, size := b.offset(row)-b.offset(b.first), b.cellSize(row)
	return s.raw[at:][:size:size], binary.LittleEndian.Uint32(s.raw[at:][size:])
}

func (b *band) newStrip() *strip {
	size := int(b.offset(b.end) - b.offset(b.first))
	return &strip{raw: b.Buffers.GetFor(size)[:size]}
}

func (b *band) readStrip(shard int) *strip {
	s := b.readFrom(b.Sources[shard].File, shard)
	for _, twin := range b.Twins[shard] {
		if !slices.Contains(s.intact[:b.end-b.first], false) {
			break
		}
		other := b.readFrom(twin, shard)
		for row := b.first; row < b.end; row++ {
			if !b.isIntact(s, row) && b.isIntact(other, row) {
				from, to := b.offset(row)-b.offset(b.first), b.offset(row+1)-b.offset(b.first)
				copy(s.raw[from:to], other.raw[from:to])
				s.intact[row-b.first], s.borrowed = true, true
			}
			s.failures[row-b.first] = cmp.Or(s.failures[row-b.first], other.failures[row-b.first])
		}
		b.Buffers.Put(other.raw)
	}
	return s
}

func (b *band) readFrom(file io.ReaderAt, shard int) *strip {
	s, start := b.newStrip(), b.offset(b.first)
	_, whole := file.ReadAt(s.raw, start)
	for row := b.first; row < b.end; row++ {
		// One bad sector must not cost the cells around it.
		if part := s.raw[b.offset(row)-start : b.offset(row+1)-start]; whole != nil {
			if n, err := file.ReadAt(part, b.offset(row)); n < len(part) {
				if clear(part[n:]); !errors.Is(err, io.EOF) {
					s.failures[row-b.first] = err
				}
				continue
			}
		}
		cell, sum := b.cell(s, row)
		s.intact[row-b.first] = sum == b.sum(shard, row, cell)
	}
	return s
}

// fetch reads the strips of shards, and returns one reason why a shard gave none.
// enough, if set, is given the strips so far, and lets it do without slow shards.
func (b *band) fetch(ctx context.Context, shards []int, enough func([]*strip) bool) (failure error) {
	with := func(answers []hedge.Answer[*strip]) []*strip {
		strips := slices.Clone(b.strips)
		for i, a := range answers {
			strips[shards[i]] = a.Value
		}
		return strips
	}
	poll := hedge.Poll[*strip]{
		Ask:  func(i int) (*strip, error) { return b.readStrip(shards[i]), nil },
		Drop: func(s *strip) { b.Buffers.Put(s.raw) },
	}
	for _, n := range shards {
		poll.Sources = append(poll.Sources, b.Sources[n].Lag)
	}
	if enough != nil {
		poll.Enough = func(answers []hedge.Answer[*strip]) bool { return enough(with(answers)) }
	}
	answers := poll.Run(ctx)
	for _, a := range answers {
		if a.Err != nil {
			failure = a.Err
		}
	}
	b.strips = with(answers)
	return failure
}

func (b *band) isIntact(s *strip, row int64) bool { return s != nil && s.intact[row-b.first] }

func (b *band) countIntact(strips []*strip, row int64) (n int) {
	for _, s := range strips {
		if b.isIntact(s, row) {
			n++
		}
	}
	return n
}

// unread returns why a shard's cell in a row could not be read, or nil.
func (b *band) unread(s *strip, row int64) error {
	if s == nil || b.isIntact(s, row) {
		return nil
	}
	return s.failures[row-b.first]
}

// readFailure returns one reason why a cell of the band could not be read, or nil.
func (b *band) readFailure() (failure error) {
	for _, s := range b.strips {
		for row := b.first; row < b.end; row++ {
			failure = cmp.Or(failure, b.unread(s, row))
		}
	}
	return failure
}

// isUndecided reports whether a row has too few intact cells, but might have enough
// with those that could not be read.
func (b *band) isUndecided(row int64) bool {
	intact, unread := b.countIntact(b.strips, row), 0
	for _, s := range b.strips {
		if b.unread(s, row) != nil {
			unread++
		}
	}
	return intact < b.Data && intact+unread >= b.Data
}

// rebuild makes the cells of a row intact in the strips of wanted shards.
func (b *band) rebuild(row int64, wanted func(shard int) bool) error {
	cells, required := make([][]byte, b.Shards()), make([]bool, b.Shards())
	for n, s := range b.strips {
		if b.isIntact(s, row) {
			cells[n], _ = b.cell(s, row)
		} else if required[n] = wanted(n); required[n] {
			if s == nil {
				b.strips[n] = b.newStrip()
			}
			cell, _ := b.cell(b.strips[n], row)
			cells[n] = cell[:0] // the encoder fills its capacity
		}
	}
	if !slices.Contains(required, true) {
		return nil
	}
	if b.countIntact(b.strips, row) < b.Data {
		return ErrLost
	}
	return b.encoder.ReconstructSome(cells, required)
}

func (b *band) release() {
	for _, s := range b.strips {
		if s != nil {
			b.Buffers.Put(s.raw)
		}
	}
}
