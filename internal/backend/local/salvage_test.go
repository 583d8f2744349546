package local

import (
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/disk"
)

func reindex(t *testing.T, b backend.Backend, objects []backend.Object) error {
	t.Helper()
	c, err := b.Clean(t.Context())
	if err != nil {
		return err
	}
	defer func() { _ = c.Close() }()
	return c.Reindex(t.Context(), backendtest.Keeping(objects).Intact)
}

// The packs are full, so that a copy is published while it is made.
func TestReindexLosesNothingToOneFailedCall(t *testing.T) {
	sizes := WithSizes(4000, 0)
	for name, damage := range map[string]func(dir string) error{
		"table": func(dir string) error { return flipByte(glob(t, dir, "packs/*/*")[0], -1) },
		"index": func(dir string) error { return os.RemoveAll(filepath.Join(dir, "index")) },
	} {
		for failing, isReached := int64(1), true; isReached; failing++ {
			t.Run(fmt.Sprint(name, " ", failing), func(t *testing.T) {
				isReached = false
				dir, objects := create(t), backendtest.Blocks(4, 1000)
				backendtest.Write(t, open(t, dir, sizes), objects)
				must(t, damage(dir))

				var isArmed atomic.Bool
				var calls atomic.Int64
				var failed atomic.Pointer[disk.Change]
				failed.Store(&disk.Change{})
				flaky := open(t, dir, sizes, WithHookOnAll(func(c disk.Change, apply func() error) error {
					if !isArmed.Load() {
						return apply()
					}
					// A read is tried three times before it counts as failed.
					if n := calls.Add(1); n == failing || (n > failing && n < failing+3 && c == *failed.Load()) {
						failed.Store(&c)
						t.Logf("failed: %v", c)
						return syscall.EIO
					}
					return apply()
				}))
				isArmed.Store(true)
				err := reindex(t, flaky, objects)
				if isReached = calls.Load() >= failing; !isReached {
					must(t, err)
				}
				backendtest.WantReadable(t, open(t, dir), objects)
				must(t, reindex(t, open(t, dir, sizes), objects))
				backendtest.WantReadable(t, open(t, dir), objects)
			})
		}
	}
}
