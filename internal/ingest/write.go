package ingest

import (
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/repository"
)

// place is where in a file or a listing a block lies.
type place struct {
	trail  *Trail
	offset int64
}

// piece is an object in a worker's hands, not yet compressed. A segment has no place.
type piece struct {
	backend.Object
	place
	wasStored, isDelta, isRandom bool
	generation                   uint32
	sketch                       bundle.Sketch
}

func (b *piece) end() int64 { return b.offset + int64(b.Size) }

// describe is for a block that may go into a bundle.
func (p *Pool) describe(b *piece) *piece {
	b.isRandom, b.sketch = looksRandom(b.Data), p.sketch(b.Data)
	return b
}

// write stores those of batch that were not stored.
func (p *Pool) write(batch []piece) error {
	var files, listings, alone []*piece
	for i := range batch {
		b := &batch[i]
		switch {
		case b.wasStored:
			continue
		case b.Kind == object.Segment || p.repository.Format() == repository.FirstFormat || p.Loose.Load():
			alone = append(alone, b)
		case b.Meta:
			listings = append(listings, p.describe(b))
		default:
			files = append(files, p.describe(b))
		}
		if !b.Meta {
			p.NewBlocks.Add(1)
			p.NewBytes.Add(int64(b.Size))
		}
	}
	if len(files)+len(listings)+len(alone) == 0 {
		return nil
	}
	out := &output{pool: p, buffer: p.outputs.Get()}
	defer p.outputs.Put(out.buffer)
	for _, blocks := range [...][]*piece{files, listings} {
		whole, err := p.addDeltas(out, blocks, batch)
		if err != nil {
			return err
		}
		out.addWhole(whole)
	}
	for _, b := range alone {
		if err := p.ctx.Err(); err != nil {
			return err
		}
		out.add(b)
	}
	for _, o := range out.objects {
		p.StoredBytes.Add(int64(len(o.Data)))
	}
	return p.sink.Put(p.ctx, out.objects)
}
