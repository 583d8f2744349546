package array

import (
	"errors"
	"os"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/disk"
)

// Opening a FIFO hangs, as opening the directory of a dead file server does.
func TestReaderDoesWithoutADiskThatHangs(t *testing.T) {
	r, objects := newRig(t, 2, 1, 3), backendtest.Blocks(5, 50_000)
	backendtest.Write(t, r.open(t), objects)
	must(t, errors.Join(os.RemoveAll(r[1]), syscall.Mkfifo(r[1], 0o600)))
	a := r.open(t)
	r.wantRecord(t, backend.ConfigKey(), "{}")
	if n := backendtest.WantReadable(t, a, objects); n != len(objects) || !a.store.lagOf(r[1]).IsSlow() {
		t.Errorf("Get delivered %d of %d objects, and the disk is slow = %v", n, len(objects), a.store.lagOf(r[1]).IsSlow())
	}
	release, err := os.OpenFile(r[1], os.O_RDWR, 0)
	must(t, err)
	must(t, errors.Join(os.Remove(r[1]), release.Close()))
}

func TestHolesDoNotHideCorruptShards(t *testing.T) {
	r, objects := newRig(t, 2, 1, 3), backendtest.Blocks(4, 100_000)
	backendtest.Write(t, r.open(t), objects)
	backendtest.SweepOnce(t, r.open(t, failing(disk.OpWrite, syscall.ENOSPC, "d0")), backendtest.Keeping(objects[1:]))
	if len(glob(t, r[0], "packs/*/*.hollow")) == 0 {
		t.Fatal("the sweep made no holes")
	}
	r.wantMargin(t, 1)
	flipMiddleOf(t, glob(t, r[0], "packs/*/*")[0])
	r.wantMargin(t, 0)
}
