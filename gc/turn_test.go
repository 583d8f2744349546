package gc_test

import (
	"context"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/store"
)

// slowSource ends after a time.
type slowSource time.Duration

func (d slowSource) Read([]byte) (int, error) {
	time.Sleep(time.Duration(d))
	return 0, io.EOF
}

// The clock is synctest's. One of the two clients is at work at every moment.
func TestCleanupGetsItsTurnBetweenOverlappingStores(t *testing.T) {
	_, dir := testkit.NewRepo(t)
	synctest.Test(t, func(t *testing.T) {
		const storeTime = 4 * time.Second
		running, stop := context.WithCancel(t.Context())
		var clients sync.WaitGroup
		for _, name := range []string{"a", "b"} {
			r := openLocal(t, dir, nil)
			clients.Go(func() {
				for running.Err() == nil {
					if _, err := store.Stream(t.Context(), r, slowSource(storeTime), name, store.Options{}); err != nil {
						t.Errorf("a store that gave way failed: %v", err)
						return
					}
				}
			})
			time.Sleep(storeTime / 2)
		}
		if got, err := gc.Run(t.Context(), openLocal(t, dir, nil), gc.Options{Wait: 15 * time.Second}); err != nil || !got.Complete {
			t.Errorf("the cleanup gave %+v, %v", got, err)
		}
		stop()
		clients.Wait()
	})
}
