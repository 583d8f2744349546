package local

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/usage"
)

// rig is the directories of an array.
type rig []string

// unsynced shows syncs to the hook and then skips them. They would take most of the time.
func unsynced(s *settings) {
	hook := s.hook
	s.hook = func(c Change, apply func() error) error {
		if c.Op == OpSync || c.Op == OpSyncDir {
			apply = func() error { return nil }
		}
		return disk{hook: hook}.call(c, apply)
	}
}

// opened is packs in an array.
type opened struct {
	backend.Backend
	backend.Striped
	set *diskSet
}

func (o opened) Unwrap() backend.Backend { return o.Backend }

func packInto(options []Option, open func(Hook) (*diskSet, error)) (opened, error) {
	var s settings
	for _, option := range options {
		option(&s)
	}
	set, err := open(s.hook)
	if err != nil {
		return opened{}, err
	}
	b := newPacked(set, s.sizes)
	return opened{b, b.(backend.Striped), set}, nil
}

func openRig(ctx context.Context, dir string, options ...Option) (opened, error) {
	return packInto(options, func(hook Hook) (*diskSet, error) { return openArray(ctx, dir, hook) })
}

func createRig(ctx context.Context, home string, others []string, layout backend.Layout, options ...Option) (opened, error) {
	return packInto(options, func(hook Hook) (*diskSet, error) { return createArray(ctx, home, others, layout, hook) })
}

func newRig(t *testing.T, data, parity, disks int) (r rig) {
	t.Helper()
	parent := t.TempDir()
	for i := range disks {
		r = append(r, filepath.Join(parent, fmt.Sprint("d", i)))
	}
	a, err := createRig(t.Context(), r[0], r, backend.Layout{Data: data, Parity: parity}, unsynced)
	must(t, err)
	must(t, errors.Join(a.CreateRecord(t.Context(), backend.ConfigKey(), []byte("{}")), a.Close()))
	return r
}

// open goes by the first disk that is there.
func (r rig) open(t *testing.T, options ...Option) opened {
	t.Helper()
	a, err := openRig(t.Context(), r[slices.IndexFunc(r, isArray)], append(slices.Clone(options), unsynced)...)
	must(t, err)
	t.Cleanup(func() { must(t, a.Close()) })
	return a
}

// unmount leaves empty mount points, which must still be empty at remount.
func (r rig) unmount(t *testing.T, disks ...int) (remount func()) {
	t.Helper()
	for _, i := range disks {
		must(t, errors.Join(os.Rename(r[i], r[i]+".away"), os.Mkdir(r[i], 0o700)))
	}
	return func() {
		t.Helper()
		for _, i := range disks {
			must(t, errors.Join(os.Remove(r[i]), os.Rename(r[i]+".away", r[i])))
		}
	}
}

func (r rig) wantMargin(t *testing.T, want int) {
	t.Helper()
	if p, err := r.open(t).Assess(t.Context(), backend.Assess{Verify: true}); err != nil || p.Margin != want {
		t.Fatalf("Assess = %+v, %v, want the margin %d", p, err, want)
	}
}

func (r rig) rebuild(t *testing.T, evict, replacements []string) (backend.Rebuilt, error) {
	var wish backend.Rebuild
	for _, dir := range evict {
		wish.Evict = append(wish.Evict, backend.Place(dir))
	}
	for _, dir := range replacements {
		wish.Replacements = append(wish.Replacements, backend.Place(dir))
	}
	return r.open(t).Rebuild(t.Context(), wish)
}

// failing makes op fail with err on the disks named.
func failing(op Op, err error, disks ...string) Option {
	return WithHook(func(c Change, apply func() error) error {
		if disk, _, _ := strings.Cut(c.Path, "/"); c.Op == op && slices.Contains(disks, disk) {
			return err
		}
		return apply()
	})
}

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

func TestCreateArrayRefuses(t *testing.T) {
	used, plain, dir := newRig(t, 1, 1, 2), create(t), t.TempDir()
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
	if _, err := Create(used[0]); !errors.Is(err, backend.ErrExists) || len(glob(t, dir, "*")) > 0 {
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
	for _, op := range []Op{OpCreate, OpWrite, OpSync, OpRename} {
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
	full := WithHook(func(c Change, apply func() error) error {
		if c.Op == OpMkdir && strings.HasPrefix(c.Path, "d0/"+packsDir) {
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
	c, err := r.open(t, failing(OpRename, syscall.EIO, "d1")).Clean(t.Context())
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
