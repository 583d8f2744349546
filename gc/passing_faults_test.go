package gc_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// failingOneOpen fails the first open that is picked, with all of its tries.
func failingOneOpen(t *testing.T, dir string, pick func(disk.Change) bool) *repo.Repository {
	var failed atomic.Int32
	return testkit.Open(t, dir, local.WithHookOnAll(func(c disk.Change, apply func() error) error {
		if pick(c) && c.Op == disk.OpOpen && failed.Add(1) <= 3 {
			return syscall.EIO
		}
		return apply()
	}))
}

func TestRepairKeepsASoundPackThatFailsWhileItIsIndexed(t *testing.T) {
	r, dir := testkit.NewRepo(t)
	f := files{"a": testkit.Bytes(1, 600)}
	storeFiles(t, r, "x", f)
	var isErased atomic.Bool
	_, err := gc.Repair(t.Context(), failingOneOpen(t, dir, func(c disk.Change) bool {
		if c.Op == disk.OpRemove && strings.HasPrefix(c.Path, "index/") {
			isErased.Store(true)
		}
		return isErased.Load() && strings.HasPrefix(c.Path, "packs/")
	}), gc.RepairOptions{})
	testkit.Must(t, err)
	wantFiles(t, testkit.Open(t, dir), "x", f)
}

func TestRepairPassesOverAPackThatLeadsNowhere(t *testing.T) {
	r, dir := testkit.NewRepo(t)
	storeFiles(t, r, "x", files{"a": []byte("a")})
	link := filepath.Join(dir, "packs/00/00000000000000000000000000000001")
	testkit.Must(t, errors.Join(os.MkdirAll(filepath.Dir(link), 0o700), os.Symlink("nowhere", link)))
	_, err := gc.Repair(t.Context(), testkit.Open(t, dir), gc.RepairOptions{})
	testkit.Must(t, err)
}

func withoutATable(t *testing.T) (dir string, f files) {
	r, dir := testkit.NewRepoWith(t, repo.InitOptions{Compression: repo.CompressionOff})
	f = files{"a": testkit.Bytes(1, 600)}
	storeFiles(t, r, "x", f)
	pack, _ := testkit.PackWith(t, dir, f["a"])
	testkit.Flip(t, pack, len(testkit.Read(t, pack))-1)
	wantFiles(t, testkit.Open(t, dir), "x", f)
	return dir, f
}

func isOfIndex(c disk.Change) bool { return strings.HasPrefix(c.Path, "index/") }

func TestRepairSalvagesPastAnIndexFileThatFailsOnce(t *testing.T) {
	dir, f := withoutATable(t)
	_, err := gc.Repair(t.Context(), failingOneOpen(t, dir, isOfIndex), gc.RepairOptions{})
	testkit.Must(t, err)
	wantFiles(t, testkit.Open(t, dir), "x", f)
}

func TestStoreKeepsAnIndexFileThatFailsOnce(t *testing.T) {
	dir, f := withoutATable(t)
	_, err := store.Path(t.Context(), failingOneOpen(t, dir, isOfIndex), files{"b": []byte("b")}.lay(t), "y", store.Options{})
	testkit.Must(t, err)
	wantFiles(t, testkit.Open(t, dir), "x", f)
}

func TestMergeKeepsItsSourcesIfItsDraftIsWithdrawn(t *testing.T) {
	dir, f := withoutATable(t)
	for i := range 3 {
		var drafts atomic.Int32
		storeFiles(t, testkit.Open(t, dir, local.WithHook(func(c disk.Change, apply func() error) error {
			if c.Op == disk.OpRename && isOfIndex(c) && drafts.Add(1) == 2 {
				_ = os.Remove(filepath.Join(dir, c.From))
			}
			return apply()
		})), "y", files{"b": testkit.Bytes(uint64(2+i), 600)})
	}
	wantFiles(t, testkit.Open(t, dir), "x", f)
}

func TestRepairKeepsASegmentThatFailsOnce(t *testing.T) {
	r, seed := testkit.NewRepo(t)
	f := files{"a": testkit.Bytes(1, 20_000)}
	storeFiles(t, r, "x", f)
	for n, isReached := int32(1), true; isReached; n++ {
		dir := t.TempDir()
		testkit.Must(t, os.CopyFS(dir, os.DirFS(seed)))
		var opens atomic.Int32
		_, err := gc.Repair(t.Context(), failingOneOpen(t, dir, func(c disk.Change) bool {
			return c.Op == disk.OpOpen && strings.HasPrefix(c.Path, "packs/") && opens.Add(1) >= n
		}), gc.RepairOptions{})
		isReached = opens.Load() >= n
		if _, damage := gc.Check(t.Context(), testkit.Open(t, dir), gc.CheckOptions{ReadData: 1}); damage != nil {
			t.Errorf("open %d: the repair gave %v, and then the check %v", n, err, damage)
		}
	}
}
