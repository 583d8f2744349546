package local

import (
	"cmp"
	"context"
	"sync"

	"github.com/casstor/casstor/internal/object"
)

// markStored does not take the index's word for a pack, so that data whose pack
// was lost or cut short is stored again.
func (b *packStore) markStored(ctx context.Context, as role, check *packCheck, ids []object.ID, has []bool) error {
	var doubt error
	err := b.index.search(ctx, as, ids, func(i int, p place) bool {
		if !has[i] && doubt == nil {
			has[i], doubt = check.isWhole(ctx, b.files, as, p.pack)
		}
		return has[i] || doubt != nil
	})
	return cmp.Or(err, doubt)
}

// packCheck remembers which packs are there at their full size.
type packCheck struct {
	mu    sync.Mutex
	whole map[pack]bool
}

func (c *packCheck) isWhole(ctx context.Context, files shelf, as role, p pack) (whole bool, err error) {
	c.mu.Lock()
	whole, known := c.whole[p]
	c.mu.Unlock()
	if !known {
		if whole, err = files.isWhole(ctx, as, p); err == nil {
			c.remember(p, whole)
		}
	}
	return whole, err
}

func (c *packCheck) remember(p pack, whole bool) {
	const remembered = 64 << 10
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.whole == nil || len(c.whole) == remembered {
		c.whole = map[pack]bool{}
	}
	c.whole[p] = c.whole[p] || whole
}

// findLost looks for a pack that was found whole, and has gone since.
func (c *packCheck) findLost(ctx context.Context, files shelf) (lost pack, found bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for p, whole := range c.whole {
		if whole && !files.hasPack(ctx, p.id) {
			return p, true
		}
	}
	return pack{}, false
}
