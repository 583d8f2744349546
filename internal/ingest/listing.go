package ingest

import (
	"bytes"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// Listing is a directory on its way in. Its blocks are hashed at once, because the
// parent's listing needs the result. A Batcher may have many open.
type Listing struct {
	batcher *Batcher
	builder content.Builder
	uncut   []byte
	// next is where the uncut bytes begin.
	next place
}

// NewListing starts a listing. last is the directory's in the last version, or empty.
func (b *Batcher) NewListing(last object.Ref) *Listing {
	return &Listing{batcher: b, builder: content.NewBuilder(b.putSegment), next: place{trail: b.pool.NewTrail(last)}}
}

// Add appends an entry, whose name sorts after the last one's.
func (l *Listing) Add(e *tree.Entry) (err error) {
	if l.uncut, err = e.AppendReadable(l.uncut); err != nil {
		return err
	}
	return l.cutDownTo(l.batcher.pool.repository.Cutter().Params().Max)
}

// Finish returns the listing's Ref.
func (l *Listing) Finish() (object.Ref, error) {
	err := l.cutDownTo(0)
	return l.builder.Finish(), err
}

func (l *Listing) cutDownTo(limit int) error {
	r := l.batcher.pool.repository
	for len(l.uncut) > limit {
		size := r.Cutter().Cut(l.uncut)
		if size == 0 {
			size = len(l.uncut)
		}
		block := bytes.Clone(l.uncut[:size])
		l.uncut = append(l.uncut[:0], l.uncut[size:]...)
		id := r.Keys().Blocks.Sum(block)
		if id != l.next.trail.last.ID || !l.batcher.pool.LastIsWhole.Load() {
			l.batcher.putMeta(object.Block, id, block, l.next)
		}
		l.builder.Add(id, int64(size))
		l.next.offset += int64(size)
		if err := l.batcher.sendIfFull(); err != nil {
			return err
		}
	}
	return nil
}
