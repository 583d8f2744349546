package local

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/format/object"
)

// eachMedium gives test a plain repository and an array, and a way to delete all their locks.
func eachMedium(t *testing.T, test func(t *testing.T, open func(...Option) backend.Backend, deleteLocks func())) {
	deleting := func(dirs ...string) func() {
		return func() {
			for _, dir := range dirs {
				must(t, os.RemoveAll(filepath.Join(dir, blob.LockName)))
			}
		}
	}
	t.Run("plain", func(t *testing.T) {
		dir := create(t)
		test(t, func(options ...Option) backend.Backend { return open(t, dir, options...) }, deleting(dir))
	})
	t.Run("array", func(t *testing.T) {
		dirs := []string{t.TempDir(), t.TempDir(), t.TempDir()}
		b, err := CreateArray(t.Context(), dirs[0], dirs, backend.Layout{Data: 2, Parity: 1})
		must(t, err)
		must(t, errors.Join(b.CreateRecord(t.Context(), backend.ConfigKey(), []byte("{}")), b.Close()))
		test(t, func(options ...Option) backend.Backend { return open(t, dirs[0], options...) }, deleting(dirs...))
	})
}

func wantLockMissed(t *testing.T, err error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), "was deleted while in use") {
		t.Errorf("going on without the lock = %v", err)
	}
}

func TestWriterWhoseLockWasDeletedCannotCommit(t *testing.T) {
	t.Parallel()
	eachMedium(t, func(t *testing.T, open func(...Option) backend.Backend, deleteLocks func()) {
		w, err := open().Begin(t.Context())
		must(t, err)
		deleteLocks()
		backendtest.SweepOnce(t, open(), backendtest.Keeping(nil))
		wantLockMissed(t, errors.Join(w.Pin(t.Context(), nil), w.Close()))
	})
}

func TestSweepStopsWhenItsLockIsDeleted(t *testing.T) {
	t.Parallel()
	eachMedium(t, func(t *testing.T, open func(...Option) backend.Backend, deleteLocks func()) {
		objects := backendtest.Blocks(2, 10)
		backendtest.Write(t, open(), objects)
		c, err := open().Clean(t.Context())
		must(t, err)
		_, err = c.Sweep(t.Context(), backend.Sweep{Keep: func(object.ID) bool {
			deleteLocks()
			return false
		}})
		wantLockMissed(t, errors.Join(err, c.Close()))
		backendtest.WantInventory(t, open(), objects)
	})
}

func TestRemovalAndCleanupOnDisksThatTakeNoNewFile(t *testing.T) {
	t.Parallel()
	eachMedium(t, func(t *testing.T, open func(...Option) backend.Backend, _ func()) {
		backendtest.Write(t, open(), backendtest.Blocks(2, 10))
		full := open(WithHook(func(c disk.Change, apply func() error) error {
			if c.Op == disk.OpCreate {
				return syscall.ENOSPC
			}
			return apply()
		}))
		if err := full.CreateRecord(t.Context(), slot("1"), []byte("x")); !blob.IsFull(err) {
			t.Errorf("a record with bytes = %v", err)
		}
		must(t, full.CreateRecord(t.Context(), slot("1d"), nil))
		if got, err := open().ReadRecord(t.Context(), slot("1d")); err != nil || len(got) > 0 {
			t.Errorf("the mark is %q, %v", got, err)
		}
		backendtest.SweepOnce(t, full, backendtest.Keeping(nil))
		backendtest.WantInventory(t, open(), nil)
	})
}
