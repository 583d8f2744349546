package browse

import (
	"context"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// maxSiblings bounds the entries that one read looks ahead.
const maxSiblings = 256

// sweep follows a program, such as tar, that reads a directory's files in their order.
type sweep struct {
	// run files have come in order, and expected is the next. All up to fetched has been asked for.
	run               int
	expected, fetched string
}

// fetchSiblings takes the first read of a file. If that continues a sweep, it fetches
// the small files that come next in one request. Failures are left for their readers.
func (b *Browser) fetchSiblings(ctx context.Context, dir object.Ref, name string) {
	x, err := b.index(ctx, dir)
	if err != nil {
		return
	}
	x.mu.Lock()
	s := x.sweep
	x.mu.Unlock()
	if s.run++; name != s.expected {
		s = sweep{}
	}
	wanted := 0
	if s.expected = ""; name > s.fetched {
		wanted = 8 * s.run
	}

	var refs []object.Ref
	listing := tree.Resume(b.memory, dir, x.before(name))
	for seen, size := 0, int64(0); seen < maxSiblings && size < batchBytes && (s.expected == "" || len(refs) < wanted); {
		e, err := listing.Next(ctx)
		if err != nil {
			break
		} else if e.Name < name {
			continue
		}
		if seen++; e.Type != tree.File || e.Content.IsHole() {
			continue
		}
		if s.expected == "" && e.Name > name {
			s.expected = e.Name
		}
		if len(refs) < wanted && e.Content.Kind() == object.Block {
			refs, size, s.fetched = append(refs, e.Content), size+e.Content.Size, e.Name
		}
	}
	x.mu.Lock()
	x.sweep = s
	x.mu.Unlock()
	_ = b.load(ctx, refs)
}
