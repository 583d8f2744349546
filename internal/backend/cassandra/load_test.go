package cassandra_test

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
)

// load calls a back end as a store and a restore would, until it is stopped.
type load struct {
	stopped atomic.Bool
	callers errgroup.Group

	mu      sync.Mutex
	groups  [][]backend.Object // put with success
	calls   int
	slowest time.Duration
}

func (l *load) start(callers int, call func() error) {
	for range callers {
		l.callers.Go(func() error {
			for !l.stopped.Load() {
				start := time.Now()
				if err := call(); err != nil {
					return err
				}
				l.mu.Lock()
				l.calls, l.slowest = l.calls+1, max(l.slowest, time.Since(start))
				l.mu.Unlock()
			}
			return nil
		})
	}
}

func (l *load) put(ctx context.Context, w backend.Writer) error {
	group := slices.Concat(backendtest.Blocks(6, 128<<10), backendtest.Blocks(20, 2000), []backend.Object{newSegment(20)})
	if has, err := w.Has(ctx, backendtest.IDs(group)); err != nil || slices.Contains(has, true) {
		return fmt.Errorf("has = %v for new blocks: %w", has, err)
	}
	if err := w.Put(ctx, group); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.groups = append(l.groups, group)
	return nil
}

func (l *load) get(ctx context.Context, b backend.Backend) error {
	l.mu.Lock()
	group := l.groups[l.calls%len(l.groups)]
	l.mu.Unlock()
	refs, good := backendtest.Refs(group), make([]bool, len(group))
	err := b.Get(ctx, refs, func(i int, stored []byte) { good[i] = bytes.Equal(stored, group[i].Data) })
	for i := 0; i < len(group) && err == nil; i++ {
		if !good[i] {
			err = b.Copies(ctx, refs[i], func(stored []byte) bool {
				good[i] = bytes.Equal(stored, group[i].Data)
				return good[i]
			})
		}
		if err == nil && !good[i] {
			err = fmt.Errorf("%s cannot be read back", refs[i])
		}
	}
	return err
}

func (l *load) stop(t *testing.T) {
	t.Helper()
	l.stopped.Store(true)
	must(t, l.callers.Wait())
}
