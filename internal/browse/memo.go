package browse

import (
	"container/list"
	"context"
	"sync"

	"github.com/casstor/casstor/internal/format/object"
)

// cellOverhead is about what a cell takes besides its value.
const cellOverhead = 320

// memo keeps the values that were used last, up to a number of bytes. Of the
// goroutines that want one value, one loads it and the others wait.
type memo[V any] struct {
	limit int64

	mu     sync.Mutex
	cells  map[object.Ref]*cell[V]
	recent list.List
	weight int64
}

type cell[V any] struct {
	ref    object.Ref
	weight int64
	place  *list.Element

	settled chan struct{}
	value   V
	loaded  bool
}

func newMemo[V any](limit int64) *memo[V] {
	return &memo[V]{limit: limit, cells: map[object.Ref]*cell[V]{}}
}

// claim returns ref's cell. If it is new, the caller must settle it before waiting for any other.
func (m *memo[V]) claim(ref object.Ref, weight int64) (c *cell[V], isNew bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if c = m.cells[ref]; c != nil {
		m.recent.MoveToFront(c.place)
		return c, false
	}
	c = &cell[V]{ref: ref, weight: weight + cellOverhead, settled: make(chan struct{})}
	m.cells[ref], c.place = c, m.recent.PushFront(c)
	for m.weight += c.weight; m.weight > m.limit; {
		m.drop(m.recent.Back().Value.(*cell[V]))
	}
	return c, true
}

func (m *memo[V]) drop(c *cell[V]) {
	if m.cells[c.ref] == c {
		delete(m.cells, c.ref)
		m.recent.Remove(c.place)
		m.weight -= c.weight
	}
}

// complete keeps no failure, which may be the loader's alone, or may pass.
func (m *memo[V]) complete(c *cell[V], value V, err error) {
	if c.value, c.loaded = value, err == nil; !c.loaded {
		m.mu.Lock()
		m.drop(c)
		m.mu.Unlock()
	}
	close(c.settled)
}

func (m *memo[V]) get(ctx context.Context, ref object.Ref, weight int64, load func() (V, error)) (value V, err error) {
	for {
		c, isNew := m.claim(ref, weight)
		if isNew {
			value, err = load()
			m.complete(c, value, err)
			return value, err
		}
		select {
		case <-c.settled:
			if c.loaded {
				return c.value, nil
			}
		case <-ctx.Done():
			return value, ctx.Err()
		}
	}
}
