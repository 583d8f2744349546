package tree

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/wire"
)

// maxCarried bounds the bytes of an unfinished entry that a Seam holds.
const maxCarried = 512

// Seam is all that reading a listing carries from one block into the next. Equal pieces
// after equal seams give the same entries, and end in equal seams.
type Seam struct {
	// last is the name of the last whole entry, which the next must sort after.
	last string
	// size counts the bytes of the unfinished entry. carried is those, or past maxCarried
	// their SHA-256.
	size    int
	carried string
}

// Size returns the bytes that s holds.
func (s Seam) Size() int { return len(s.last) + len(s.carried) }

// Then returns an id for the piece that is called id, when it comes after s.
func (s Seam) Then(id object.ID) object.ID {
	var r wire.Record
	r.Bytes(1, id[:])
	r.String(2, s.last)
	r.Uint(3, uint64(s.size))
	r.String(4, s.carried)
	return sha256.Sum256(r)
}

// Row returns row i of one of the listing's segments. With NextIn and Skip it reads a
// listing piece by piece, in order, for a caller that knows some of the pieces already.
func (l *Listing) Row(ctx context.Context, segment object.Ref, i int) (object.Ref, error) {
	if l.segments == nil {
		l.segments = make([]openSegment, l.ref.Depth)
	}
	open := &l.segments[segment.Depth-1]
	if open.ref != segment {
		rows, err := l.source.ReadSegment(ctx, segment)
		if err != nil {
			return object.Ref{}, err
		}
		*open = openSegment{segment, rows}
	}
	return open.rows[i], nil
}

type openSegment struct {
	ref  object.Ref
	rows []object.Ref
}

// NextIn is Next for the entries that end in block. It reads nothing past that.
func (l *Listing) NextIn(ctx context.Context, block content.Extent) (Entry, error) {
	if err := l.checkDepth(); err != nil {
		return Entry{}, err
	}
	for {
		_, taken, err := splitRecord(l.buffer)
		switch end := l.offset + int64(len(l.buffer)); {
		case err != nil:
		case taken > 0:
			return l.Next(ctx)
		case end == block.Offset+block.Size:
			err = content.ErrEnd
		case end < block.Offset: // a long entry began in pieces that were skipped
			err = l.fill(ctx)
		default:
			l.blocks = nil
			err = l.load(ctx, block)
		}
		if err != nil {
			return Entry{}, err
		}
	}
}

// Seam returns the one after the block for which NextIn has just given content.ErrEnd.
func (l *Listing) Seam() Seam {
	carried := l.buffer
	if len(carried) > maxCarried {
		sum := sha256.Sum256(carried)
		carried = sum[:]
	}
	return Seam{l.last, len(l.buffer), string(carried)}
}

// Skip moves past a piece that is known to end in the seam after.
func (l *Listing) Skip(piece content.Extent, after Seam) {
	l.offset, l.last = piece.Offset+piece.Size-int64(after.size), after.last
	if l.buffer, l.blocks = nil, nil; after.size <= maxCarried {
		l.buffer = []byte(after.carried)
	}
	l.held = len(l.buffer)
}

// CheckEnd says whether the listing, all of whose pieces have been passed, ended with an entry.
func (l *Listing) CheckEnd() error {
	if l.offset != l.ref.Size {
		return errCutShort()
	}
	return nil
}

func errCutShort() error {
	return fmt.Errorf("a listing that ends within an entry is %w", object.ErrCorrupt)
}
