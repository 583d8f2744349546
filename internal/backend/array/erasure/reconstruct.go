package erasure

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/casstor/casstor/internal/backend/array/hedge"
)

// Pace is told the bytes that are about to be read or written. Its error ends the work.
type Pace func(ctx context.Context, bytes int) error

// Health is what reading all of a file's shards showed.
type Health struct {
	// Margin is how many more shards the weakest row can lose.
	Margin int
	// Rest is the same without the rows that are surely lost. A row that lacks only cells
	// which could not be read may be whole, and counts.
	Rest int
	// LostRows counts the rows that cannot be read.
	LostRows int
	// Flawed tells, by number, the shards that have damage which Reconstruct would undo. It leaves
	// out any that has an unread cell of such a row, which a new shard would lack for good.
	Flawed []bool
}

// eachBand reads all shards whole. A cell that cannot be read is not intact, and no error.
func (r *Reader) eachBand(ctx context.Context, pace Pace, copies int, visit func(*band) error) error {
	for first := int64(0); first < r.rows(); first += bandRows {
		b := r.newBand(first, r.rows())
		if err := pace(ctx, copies*int(r.offset(b.end)-r.offset(first))); err != nil {
			return err
		}
		err := b.fetch(ctx, r.Present(), nil)
		if !errors.Is(err, hedge.ErrSlow) {
			if err = ctx.Err(); err == nil {
				err = visit(b)
			}
		}
		if b.release(); err != nil {
			return err
		}
	}
	return nil
}

// Verify checks every cell and label of the shards that are present.
func (r *Reader) Verify(ctx context.Context, pace Pace) (Health, error) {
	present := r.Present()
	h := Health{Margin: len(present) - r.Data, Flawed: make([]bool, r.Shards())}
	h.Rest = h.Margin
	for _, n := range present {
		h.Flawed[n] = !r.hasLabel(n, 0, 0) || !r.hasLabel(n, r.offset(r.rows()), r.Size)
	}
	irreplaceable := make([]bool, r.Shards())
	err := r.eachBand(ctx, pace, len(present), func(b *band) error {
		for row := b.first; row < b.end; row++ {
			margin, undecided := b.countIntact(b.strips, row)-r.Data, b.isUndecided(row)
			if h.Margin = min(h.Margin, margin); margin >= 0 || undecided {
				h.Rest = min(h.Rest, margin)
			}
			if margin < 0 {
				h.LostRows++
			}
			for _, n := range present {
				h.Flawed[n] = h.Flawed[n] || b.strips[n].borrowed || (margin >= 0 && !b.isIntact(b.strips[n], row))
				irreplaceable[n] = irreplaceable[n] || (undecided && b.unread(b.strips[n], row) != nil)
			}
		}
		return nil
	})
	for n := range h.Flawed {
		h.Flawed[n] = h.Flawed[n] && !irreplaceable[n]
	}
	return h, err
}

func (r *Reader) hasLabel(shard int, at, size int64) bool {
	raw := make([]byte, labelSize)
	n, _ := r.Sources[shard].File.ReadAt(raw, at) // a failed read is a short one
	return bytes.Equal(raw[:n], r.label(shard, size))
}

// Reconstruct writes anew each shard that has a writer at its number. In a row that is lost it
// passes on what the shard had. It fails if more than mayLose rows are, since a shard that
// was written during a passing fault would be worse than the old.
func (r *Reader) Reconstruct(ctx context.Context, pace Pace, shards []io.Writer, mayLose int) error {
	copies := len(r.Present())
	for _, out := range shards {
		if out != nil {
			copies++
		}
	}
	if err := r.writeLabels(shards, 0); err != nil {
		return err
	}
	err := r.eachBand(ctx, pace, copies, func(b *band) (err error) {
		for row := b.first; row < b.end && err == nil; row++ {
			if b.countIntact(b.strips, row) < b.Data {
				if mayLose--; mayLose < 0 {
					return ErrUnreadable
				}
			}
			err = b.reconstructRow(row, shards)
		}
		return err
	})
	if err != nil {
		return err
	}
	return r.writeLabels(shards, r.Size)
}

func (b *band) reconstructRow(row int64, shards []io.Writer) error {
	err := b.rebuild(row, func(n int) bool { return shards[n] != nil })
	lost := errors.Is(err, ErrLost)
	if err != nil && !lost {
		return err
	}
	for n, out := range shards {
		if out == nil {
			continue
		}
		cell, _ := b.cell(b.strips[n], row)
		if lost && b.Sources[n].File == nil {
			clear(cell)
		}
		sum := b.sum(n, row, cell)
		if lost && !b.isIntact(b.strips[n], row) {
			sum = ^sum
		}
		if err := writeCell(out, cell, sum); err != nil {
			return err
		}
	}
	return nil
}
