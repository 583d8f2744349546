package fetch

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/casstor/casstor/internal/format/object"
)

// Reader gives content as runs of data between holes. It must be closed.
type Reader struct {
	next func() (*Part, bool)
	stop func()
	// err is the stream's, once next has ended.
	err  error
	data []byte
	hole int64
}

// readerParallel leaves memory for storing what a Reader gives, which is the slower half.
const readerParallel = 10

// NewReader reads root from an offset on.
func (f *Fetcher) NewReader(ctx context.Context, root object.Ref, from int64) *Reader {
	r := &Reader{}
	r.next, r.stop = iter.Pull(func(yield func(*Part) bool) {
		r.err = f.withParallel(readerParallel).stream(ctx, root, from, root.Size, nil, func(p *Part) error {
			if skip := from - p.Offset; skip > 0 {
				if p.Offset, p.Size = from, p.Size-skip; !p.IsHole() {
					p.Data = p.Data[skip:]
				}
			}
			if !yield(p) {
				return errors.New("the reader is closed")
			}
			return nil
		})
	})
	return r
}

// Read gives io.EOF at a hole, and at the end.
func (r *Reader) Read(p []byte) (int, error) {
	if len(r.data) == 0 && r.hole == 0 {
		switch part, more := r.next(); {
		case !more && r.err != nil:
			return 0, r.err
		case !more:
		case part.IsHole():
			r.hole = part.Size
		default:
			r.data = part.Data
		}
	}
	if len(r.data) == 0 {
		return 0, io.EOF
	}
	n := copy(p, r.data)
	r.data = r.data[n:]
	return n, nil
}

// SkipHole passes the hole that Read has stopped at, and returns its size, or 0 at the end.
func (r *Reader) SkipHole() (size int64) {
	size, r.hole = r.hole, 0
	return size
}

// Close ends the reading ahead.
func (r *Reader) Close() { r.stop() }
