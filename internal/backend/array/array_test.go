package array

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	dirstore "github.com/casstor/casstor/internal/backend/dir"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/usage"
)

func TestArrayConformance(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		data, parity, disks int
		options             []Option
	}{
		"3+2":                     {3, 2, 5, nil},
		"2+1 on 4 in small files": {2, 1, 4, []Option{WithSizes(100_000, 1000)}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			fresh := func(t *testing.T) backendtest.Open {
				r := newRig(t, c.data, c.parity, c.disks)
				return func(t *testing.T) backend.Backend { return r.open(t, c.options...) }
			}
			backendtest.Run(t, fresh(t))
			backendtest.RunUpkeep(t, fresh)
		})
	}
}

func plainRepository(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "repo")
	must(t, os.Mkdir(dir, 0o700))
	must(t, os.WriteFile(filepath.Join(dir, blob.ConfigName), []byte("{}"), 0o600))
	return dir
}

func TestCreateArrayRefuses(t *testing.T) {
	used, plain, dir := newRig(t, 1, 1, 2), plainRepository(t), t.TempDir()
	a, b, c, link := filepath.Join(dir, "a"), filepath.Join(dir, "b"), filepath.Join(dir, "c"), filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(dir, link))
	for want, dirs := range map[string][]string{
		"there are 2":             {a, a, b},
		"the same directory":      {a, b, filepath.Join(link, "b")},
		"one holds the other":     {a, b, filepath.Join(b, "inner")},
		"belongs to a repository": {a, b, used[1]},
		plain + " belongs":        {a, b, plain},
		"is not empty":            {a, b, filepath.Dir(plain)},
		"the record exists":       {used[1], b, c},
	} {
		if _, err := createRig(t.Context(), dirs[0], dirs[1:], backend.Layout{Data: 2, Parity: 1}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q = %v, want %q", dirs, err, want)
		}
	}
	if _, err := dirstore.Create(used[0], nil); !errors.Is(err, backend.ErrExists) || len(glob(t, dir, "*")) > 0 {
		t.Errorf("a plain init on a disk = %v, and the refusals left %v", err, glob(t, dir, "*"))
	}
}

func TestLaterInitFencesAnUnfinishedOne(t *testing.T) {
	dirs, layout := []string{t.TempDir(), t.TempDir()}, backend.Layout{Data: 1, Parity: 1}
	first, err := createRig(t.Context(), dirs[0], dirs, layout)
	must(t, err)
	must(t, first.CreateRecord(t.Context(), backend.RecordKey{Partition: backend.Partition{Table: backend.Keys}, Slot: "1"}, []byte("key")))
	second, err := createRig(t.Context(), dirs[0], dirs, layout)
	must(t, err)
	if first.CreateRecord(t.Context(), backend.ConfigKey(), []byte("first")) == nil {
		t.Error("the first init wrote its config to the disks of the second")
	}
	must(t, errors.Join(second.CreateRecord(t.Context(), backend.ConfigKey(), []byte("second")), first.Close(), second.Close()))
}

func TestWriterGoesOnWhileEnoughShardsCanBePlaced(t *testing.T) {
	for _, op := range []disk.Op{disk.OpCreate, disk.OpWrite, disk.OpSync, disk.OpRename} {
		r, objects := newRig(t, 2, 1, 3), backendtest.Blocks(3, 300_000)
		a := r.open(t, failing(op, syscall.ENOSPC, "d1"))
		if backendtest.Write(t, a, objects); !strings.Contains(a.Shortfall(), "d1: no space") {
			t.Errorf("with %s failing, the shortfall is %q", op, a.Shortfall())
		}
		backendtest.WantReadable(t, r.open(t), objects)

		w, err := r.open(t, failing(op, syscall.ENOSPC, "d1", "d2")).Begin(t.Context())
		must(t, err)
		if err := errors.Join(w.Put(t.Context(), backendtest.Blocks(1, 10)), w.Pin(t.Context(), nil), w.Close()); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("with %s failing twice, writing = %v", op, err)
		}
	}
}

func TestSpareDiskKeepsProtectionFull(t *testing.T) {
	r, objects := newRig(t, 2, 1, 4), backendtest.Blocks(8, 1000)
	remount := r.unmount(t, 2)
	a := r.open(t, WithSizes(1, 100))
	if backendtest.Write(t, a, objects); a.Shortfall() != "" {
		t.Errorf("the shortfall is %q", a.Shortfall())
	}
	remount()
	r.wantMargin(t, 1)

	_, err := r.rebuild(t, r[:1], nil)
	must(t, err)
	if left := glob(t, r[0], "[pri]*"); len(left) > 0 {
		t.Errorf("the evicted disk keeps %v", left)
	}
	r.wantMargin(t, 1)
	r.unmount(t, 1)
	backendtest.WantReadable(t, r.open(t), objects)
	if _, err := r.rebuild(t, r[1:2], nil); !errors.Is(err, usage.Err) {
		t.Errorf("evicting down to two disks = %v", err)
	}
}

func TestRelyingOnAWeakPackIsAShortfall(t *testing.T) {
	r, objects := newRig(t, 2, 1, 3), backendtest.Blocks(2, 10)
	remount := r.unmount(t, 0)
	backendtest.Write(t, r.open(t), objects)
	remount()
	a := r.open(t)
	if backendtest.WantHas(t, a, objects, true); !strings.Contains(a.Shortfall(), "lacks shards") {
		t.Errorf("the shortfall is %q", a.Shortfall())
	}
}

func TestSweepKeepsTheSaferCopy(t *testing.T) {
	r, objects := newRig(t, 2, 1, 3), backendtest.Blocks(8, 10)
	remount := r.unmount(t, 0)
	backendtest.Write(t, r.open(t, WithSizes(1, 100)), objects)
	remount()
	backendtest.Write(t, r.open(t, WithSizes(1, 100)), objects)
	r.wantMargin(t, 1)
	backendtest.SweepOnce(t, r.open(t), backendtest.Keeping(objects))
	backendtest.WantInventory(t, r.open(t), objects)
	r.wantMargin(t, 1)
}

func TestSweepGoesOnPastAShardThatAFullDiskCannotName(t *testing.T) {
	t.Parallel()
	r, objects, dead := newRig(t, 2, 1, 3), backendtest.Blocks(2, 10), backendtest.Blocks(2, 20)
	full := WithHook(func(c disk.Change, apply func() error) error {
		if c.Op == disk.OpMkdir && strings.HasPrefix(c.Path, "d0/"+blob.PacksDir) {
			return syscall.ENOSPC
		}
		return apply()
	})
	twice := backendtest.Blocks(1, 30)
	for _, each := range [][]backend.Object{objects, dead, twice, twice} {
		backendtest.Write(t, r.open(t, full), each)
	}
	kept := slices.Concat(objects, twice)
	backendtest.SweepOnce(t, r.open(t, full), backendtest.Keeping(kept))
	backendtest.WantInventory(t, r.open(t), kept)
	r.unmount(t, 1)
	backendtest.WantReadable(t, r.open(t), kept)
}

func TestDisksAreKnownByWhatTheyHold(t *testing.T) {
	r, objects := newRig(t, 2, 1, 3), backendtest.Blocks(2, 10)
	backendtest.Write(t, r.open(t), objects)
	must(t, errors.Join(os.Rename(r[0], r[0]+"x"), os.Rename(r[1], r[0]), os.Rename(r[0]+"x", r[1])))
	r.wantMargin(t, 1)

	// A copy of the whole array never touches the original, even for a disk that it lacks.
	elsewhere := t.TempDir()
	must(t, errors.Join(os.Rename(r[0], r[0]+"x"), os.Rename(r[1], r[0]), os.Rename(r[0]+"x", r[1])))
	must(t, errors.Join(os.CopyFS(elsewhere, os.DirFS(filepath.Dir(r[0]))), os.RemoveAll(filepath.Join(elsewhere, "d2"))))
	copied, more := rig{filepath.Join(elsewhere, "d0")}, backendtest.Blocks(2, 10)
	backendtest.Write(t, copied.open(t), more)
	backendtest.WantInventory(t, r.open(t), objects)
	r.wantMargin(t, 1)

	must(t, os.RemoveAll(filepath.Dir(r[0])))
	backendtest.WantInventory(t, copied.open(t), slices.Concat(objects, more))
}

func TestPackThatADeadSweepBeganToDeleteIsNotReliedOn(t *testing.T) {
	r, objects := newRig(t, 1, 1, 2), backendtest.Blocks(2, 10)
	backendtest.Write(t, r.open(t), objects)
	c, err := r.open(t, failing(disk.OpRename, syscall.EIO, "d1")).Clean(t.Context())
	must(t, err)
	if _, err := c.Sweep(t.Context(), backendtest.Keeping(nil)); !errors.Is(err, syscall.EIO) {
		t.Fatalf("the sweep = %v", err)
	}
	must(t, c.Close())
	r.wantMargin(t, 0)
	backendtest.WantHas(t, r.open(t), objects, false)
}

func TestWriterOutlivesTheLockOfADiskThatLeaves(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	w, err := r.open(t).Begin(t.Context())
	must(t, err)
	r.unmount(t, 0)
	must(t, errors.Join(w.Put(t.Context(), backendtest.Blocks(1, 10)), w.Pin(t.Context(), nil), w.Close()))
}
