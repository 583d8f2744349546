package ingest

import (
	"bytes"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// Listing is a directory on its way in. Its blocks are hashed at once, because the
// parent's listing needs the result. A Feeder may have many open.
type Listing struct {
	feeder  *Feeder
	builder content.Builder
	uncut   []byte
}

// NewListing starts a listing.
func (f *Feeder) NewListing() *Listing {
	return &Listing{feeder: f, builder: content.NewBuilder(f.putSegment)}
}

// Add appends an entry, whose name sorts after the last one's.
func (l *Listing) Add(e *tree.Entry) error {
	if err := e.CheckSize(); err != nil {
		return err
	}
	l.uncut = e.AppendToListing(l.uncut)
	return l.cutDownTo(l.feeder.pool.repository.Cutter().Params().Max)
}

// Finish returns the listing's Ref.
func (l *Listing) Finish() (object.Ref, error) {
	err := l.cutDownTo(0)
	return l.builder.Finish(), err
}

func (l *Listing) cutDownTo(limit int) error {
	v := l.feeder.pool.repository
	for len(l.uncut) > limit {
		size := v.Cutter().Cut(l.uncut)
		if size == 0 {
			size = len(l.uncut)
		}
		block := bytes.Clone(l.uncut[:size])
		l.uncut = append(l.uncut[:0], l.uncut[size:]...)
		l.builder.Add(l.feeder.putMeta(object.Block, v.Keys().Blocks.Sum(block), block), int64(size))
		if err := l.feeder.sendIfFull(); err != nil {
			return err
		}
	}
	return nil
}
