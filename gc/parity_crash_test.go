package gc_test

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// eachWreck runs work, and then check on what a kill or a power cut at each step of it
// would leave. Kills must leave so many states; how many more the power cuts do depends
// on the order in which the disks are written. It returns what a power cut after it leaves.
func (a array) eachWreck(t *testing.T, kills int, work func(*repo.Repository), check func(t *testing.T, wreck array, n int)) array {
	crashes := testkit.RecordCrashes(t, string(a))
	work(a.openWith(t, crashes.Hook))
	if killed := slices.DeleteFunc(slices.Clone(crashes.Wrecks), func(w testkit.Wreck) bool {
		return !strings.HasPrefix(w.Name, "killed")
	}); len(killed) < kills {
		t.Fatalf("kills leave only %d states, want %d", len(killed), kills)
	}
	// Each lies where the array did, as the list of its disks says.
	lay := func(t *testing.T, wreck testkit.Wreck) {
		testkit.Must(t, errors.Join(os.RemoveAll(string(a)), os.Rename(wreck.Lay(t), string(a))))
	}
	last := crashes.PowerCut()
	for n, wreck := range crashes.Wrecks {
		t.Run(wreck.Name, func(t *testing.T) {
			lay(t, wreck)
			check(t, a, n)
		})
	}
	lay(t, last)
	return a
}

func (a array) wantNoLitter(t *testing.T) {
	t.Helper()
	if staged, _ := filepath.Glob(filepath.Join(string(a), "*/tmp/shard-*")); staged != nil {
		t.Errorf("a cleanup left %v", staged)
	}
}

func TestStoreWithParityKilledAtEveryStep(t *testing.T) {
	t.Parallel()
	a, old, added := newArray(t, 2, 1), files{"a": testkit.Bytes(1, 3000)}, files{"b": testkit.Bytes(2, 3000)}
	storeFiles(t, a.open(t), "x", old)
	after := a.eachWreck(t, 35, func(r *repo.Repository) { storeFiles(t, r, "x", added) }, func(t *testing.T, a array, n int) {
		// The next store misses a disk, which then returns with what the dead one left on it.
		remount := a.unmount(t, 1<<(n%3))
		next := storeFiles(t, a.open(t), "x", old)
		remount()
		r := a.open(t)
		if clean(t, r); next.Version == 3 {
			wantFiles(t, r, "x@2", added)
		}
		wantFiles(t, r, "x", old)
		a.wantNoLitter(t)
	})
	after.unmount(t, 1)
	wantFiles(t, after.open(t), "x@2", added)
}

func TestVersionOfADeadStoreOutlivesItsDiskOnceAnOlderOneIsRemoved(t *testing.T) {
	t.Parallel()
	a, f := newArray(t, 2, 1), files{"a": []byte("new")}
	storeFiles(t, a.open(t), "x", files{"a": []byte("old")})
	dying := a.openWith(t, func(c disk.Change, apply func() error) error {
		if c.Op == disk.OpRename && strings.Contains(c.Path, "/versions/") && !strings.HasPrefix(c.Path, "d0") {
			return syscall.EIO
		}
		return apply()
	})
	if _, err := store.Path(t.Context(), dying, f.lay(t), "x", store.Options{}); !errors.Is(err, syscall.EIO) {
		t.Fatalf("the store gave %v", err)
	}
	remove(t, a.open(t), "x@1")
	a.unmount(t, 0b001)
	wantFiles(t, a.open(t), "x", f)
}

func TestRemovalInASnapshotKilledAtEveryStep(t *testing.T) {
	t.Parallel()
	a, snapshot, f := newArray(t, 2, 1), array(t.TempDir()), files{"a": []byte("kept")}
	storeFiles(t, a.open(t), "x", f)
	testkit.Must(t, os.CopyFS(string(snapshot), os.DirFS(string(a))))
	a.eachWreck(t, 19, func(r *repo.Repository) { remove(t, r, "x@1") }, func(t *testing.T, a array, _ int) {
		if _, err := gc.Check(t.Context(), a.open(t), gc.CheckOptions{}); err != nil {
			t.Fatal(err)
		}
		for late := range 3 {
			rollBackOthers := func() {
				for _, i := range []int{(late + 1) % 3, (late + 2) % 3} {
					one, other := a.disk(i), snapshot.disk(i)
					testkit.Must(t, errors.Join(os.Rename(one, one+"x"), os.Rename(other, one), os.Rename(one+"x", other)))
				}
			}
			rollBackOthers()
			if got := listed(t, a.open(t)); !slices.Equal(got, []string{"x@1"}) {
				t.Errorf("with disk %d the versions are %v", late, got)
			}
			rollBackOthers() // which undoes it
		}
	})
}

func halfDeadArray(t *testing.T) (a array, dead, live files) {
	a, live = newArray(t, 2, 1), files{"b": testkit.Bytes(2, 3000)}
	dead = files{"a": testkit.Bytes(1, 100_000), "b": live["b"]}
	storeFiles(t, a.open(t), "x", dead)
	storeFiles(t, a.open(t), "x", live)
	remove(t, a.open(t), "x@1")
	return a, dead, live
}

func TestCleanupWithParityKilledAtEveryStep(t *testing.T) {
	t.Parallel()
	a, _, live := halfDeadArray(t)
	a.eachWreck(t, 55, func(r *repo.Repository) { clean(t, r) }, func(t *testing.T, a array, n int) {
		remount := a.unmount(t, 1<<(n%3))
		r := a.open(t)
		if wantFiles(t, r, "x", live); !slices.Equal(listed(t, r), []string{"x@2"}) {
			t.Errorf("the versions are %v", listed(t, r))
		}
		remount()
		r = a.open(t)
		clean(t, r)
		wantSurvives(t, r, 1, 1)
		a.wantNoLitter(t)
	})
}

func TestReplacingADiskKilledAtEveryStep(t *testing.T) {
	t.Parallel()
	a, f := newArray(t, 2, 1), files{"a": testkit.Bytes(1, 3000)}
	storeFiles(t, a.open(t), "x", f)
	replace := func(t *testing.T, r *repo.Repository) {
		s, _ := backend.Stripes(testkit.Inner(r).Backend())
		_, err := s.Rebuild(t.Context(), backend.Rebuild{
			Evict: []backend.Place{backend.Place(a.disk(1))}, Replacements: []backend.Place{backend.Place(a.disk(3))},
		})
		testkit.Must(t, err)
	}
	testkit.Must(t, os.Mkdir(a.disk(3), 0o700))
	a.eachWreck(t, 55, func(r *repo.Repository) { replace(t, r) }, func(t *testing.T, a array, _ int) {
		remount := a.unmount(t, 0b100)
		wantFiles(t, a.open(t), "x", f)
		remount()
		replace(t, a.open(t))
		testkit.Must(t, os.RemoveAll(a.disk(1)))
		wantSurvives(t, a.open(t), 1, 1)
	})
}

func TestCleanupOnDisksThatTakeNoByte(t *testing.T) {
	if t.Parallel(); runtime.GOOS != "linux" {
		t.Skip("only Linux frees part of a file")
	}
	a, dead, live := halfDeadArray(t)
	full := a.openWith(t, func(c disk.Change, apply func() error) error {
		if c.Op == disk.OpWrite {
			return syscall.ENOSPC
		}
		return apply()
	})
	if got, err := gc.Run(t.Context(), full, gc.Options{}); err != nil || got.Complete || got.FreedBytes < 60_000 {
		t.Fatalf("the cleanup gave %+v, %v", got, err)
	}
	r := a.open(t)
	wantSurvives(t, r, 1, 1)
	storeFiles(t, r, "x", dead)
	clean(t, r)
	a.unmount(t, 1)
	wantFiles(t, a.open(t), "x@2", live)
	wantFiles(t, a.open(t), "x@3", dead)
}
