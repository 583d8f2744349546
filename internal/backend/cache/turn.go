package cache

import (
	"context"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"
)

const (
	lockPatience = 250 * time.Millisecond
	lockPoll     = 500 * time.Microsecond
)

// turn keeps writers from overwriting each other's records. That would cost only
// misses, so a holder that seems frozen is passed over.
type turn struct {
	mu     sync.Mutex
	lock   *flock.Flock
	frozen bool
}

func newLock(dir string) *flock.Flock { return flock.New(filepath.Join(dir, "lock")) }

func (t *turn) take() (release func()) {
	t.mu.Lock()
	locked, err := t.lock.TryLock()
	if !locked && err == nil && !t.frozen {
		ctx, cancel := context.WithTimeout(context.Background(), lockPatience)
		locked, _ = t.lock.TryLockContext(ctx, lockPoll)
		cancel()
	}
	t.frozen = !locked
	return func() {
		_ = t.lock.Unlock()
		t.mu.Unlock()
	}
}
