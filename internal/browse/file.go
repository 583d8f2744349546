package browse

import (
	"context"
	"sync"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// What one request asks for.
const (
	batchBytes  = 2 << 20
	batchBlocks = 1024
)

// File is open content. It is safe for concurrent use.
type File struct {
	browser *Browser
	ref     object.Ref
	ctx     context.Context
	cancel  context.CancelFunc
	ahead   readAhead
	// begin is called by each read, and acts at the first.
	begin func()
}

// Open fetches nothing yet. The File reads until ctx ends, or until its Close. parent is
// the listing that holds e, and is empty for a root.
func (b *Browser) Open(ctx context.Context, parent object.Ref, e *tree.Entry) *File {
	f, name := &File{browser: b, ref: e.Content}, e.Name
	f.ctx, f.cancel = context.WithCancel(ctx)
	f.begin = sync.OnceFunc(func() { b.fetchSiblings(f.ctx, parent, name) })
	return f
}

// Close returns once nothing is being read ahead.
func (f *File) Close() {
	f.cancel()
	f.stopAhead()
}

// Fill reads from offset, which is not negative, into p. It gives less than fits
// only at the end of the file or with an error, and all that it gives is verified.
func (f *File) Fill(p []byte, offset int64) (n int, err error) {
	if err := f.ctx.Err(); err != nil || offset >= f.ref.Size || len(p) == 0 {
		return 0, err
	}
	f.begin()
	end := offset + min(int64(len(p)), f.ref.Size-offset)
	horizon := f.notice(offset, end)
	for at := offset; at < end; {
		stop := at + min(end-at, batchBytes)
		f.fetchAhead(stop, horizon)
		start, refs, planErr := f.plan(at, stop)
		if len(refs) > 1 {
			if err := f.browser.load(f.ctx, refs); err != nil {
				return n, err
			}
		}
		for _, ref := range refs {
			part := p[n:][:min(start+ref.Size, stop)-at]
			if ref.IsHole() {
				clear(part)
			} else if block, err := f.browser.ReadBlock(f.ctx, ref); err != nil {
				return n, err
			} else {
				copy(part, block[at-start:])
			}
			n, at, start = n+len(part), at+int64(len(part)), start+ref.Size
		}
		if planErr != nil {
			return n, planErr
		}
	}
	return n, nil
}

// plan returns a batch of the blocks and holes in a range, and where the first starts.
// With an error, they are those before it.
func (f *File) plan(from, to int64) (start int64, refs []object.Ref, err error) {
	for cursor := content.NewCursor(f.browser.memory, f.ref, from); from < to && len(refs) < batchBlocks; {
		e, err := cursor.Next(f.ctx)
		if err != nil {
			return start, refs, err
		}
		if refs == nil {
			start = e.Offset
		}
		refs, from = append(refs, e.Ref), e.Offset+e.Size
	}
	return start, refs, nil
}
