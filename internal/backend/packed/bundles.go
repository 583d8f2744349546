package packed

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/index"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
)

// Bundles implements backend.Presence.
func (b *Backend) Bundles(ctx context.Context, keys []object.ID) ([][]*bundle.Head, error) {
	if err := b.index.Load(ctx); err != nil {
		return nil, err
	}
	found := make([][]*bundle.Head, len(keys))
	return found, b.addBundles(ctx, pack.Reading, keys, found)
}

// addBundles passes over the heads that it cannot read.
func (b *Backend) addBundles(ctx context.Context, as pack.Access, keys []object.ID, found [][]*bundle.Head) error {
	var hasMoved bool
	search := func() error {
		return b.index.Search(ctx, as, index.Keys, keys, func(i int, at index.Location) bool {
			if len(found[i]) >= backend.MaxBundles {
				return true
			}
			head, err := b.findHead(ctx, at)
			if err == nil {
				found[i] = addHead(found[i], head)
			}
			hasMoved = hasMoved || (b.files.Distant != nil && blob.IsAbsent(err))
			return len(found[i]) >= backend.MaxBundles
		})
	}
	if err := search(); err != nil || !hasMoved {
		return err
	}
	if err := b.index.RefreshAfter(ctx, b.files.Now()); err != nil {
		return err
	}
	return search()
}

func addHead(heads []*bundle.Head, head *bundle.Head) []*bundle.Head {
	if slices.ContainsFunc(heads, func(h *bundle.Head) bool { return h == head || (h != nil && head != nil && h.ID == head.ID) }) {
		return heads
	}
	return append(heads, head)
}

// AllBundles implements backend.Objects. It looks again while it meets new places that have
// gone, since a cleanup may be moving a bundle.
func (b *Backend) AllBundles(ctx context.Context, key object.ID) (heads []*bundle.Head, unreachable error) {
	tried := map[index.Location]bool{}
	for hasMoved := true; hasMoved; {
		if err := b.index.CatchUp(ctx, pack.Reading); err != nil {
			return heads, err
		}
		hasMoved = false
		err := b.index.Search(ctx, pack.Reading, index.Keys, []object.ID{key}, func(_ int, at index.Location) bool {
			if tried[at] {
				return false
			}
			tried[at] = true
			switch head, err := b.readHead(ctx, at); {
			case blob.IsAbsent(err):
				hasMoved = true
			case err != nil && !blob.IsCorrupt(err):
				unreachable = err
			default:
				heads = addHead(heads, head)
			}
			return false
		})
		if err != nil {
			return heads, err
		}
	}
	return heads, cmp.Or(unreachable, ctx.Err())
}

func (b *Backend) readHead(ctx context.Context, at index.Location) (*bundle.Head, error) {
	return b.heads.load(at, func() ([]byte, error) { return b.readPlace(ctx, at) })
}

func parseHead(data []byte) (*bundle.Head, error) {
	head, _, err := bundle.ParseHead(data)
	if err != nil {
		return nil, blob.ErrCorrupt
	}
	return head, nil
}

// headCache spares reading a head for each of its members.
type headCache struct {
	mu    sync.RWMutex
	heads map[index.Location]*bundle.Head
	bytes int
}

// load calls read for a head that it lacks.
func (c *headCache) load(at index.Location, read func() ([]byte, error)) (*bundle.Head, error) {
	if head := c.get(at); head != nil {
		return head, nil
	}
	data, err := read()
	if err != nil {
		return nil, err
	}
	head, err := parseHead(data)
	if err == nil {
		c.put(at, head)
	}
	return head, err
}

func (c *headCache) get(at index.Location) *bundle.Head {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.heads[at]
}

func (c *headCache) put(at index.Location, head *bundle.Head) {
	const maxBytes, overhead = 2 << 20, 200
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bytes += int(at.Length) + overhead; c.heads == nil || c.bytes > maxBytes {
		c.heads, c.bytes = map[index.Location]*bundle.Head{}, 0
	}
	c.heads[at] = head
}
