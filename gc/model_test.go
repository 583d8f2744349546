package gc_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

// storage is an empty plain repository with small blocks, that nothing else uses.
type storage struct {
	// open returns a new handle, as another process would get.
	open func(t *testing.T) *repo.Repository
	// crash runs work on a handle that dies, as if killed, at about its nth step, and
	// then lets go of all that a dead process would hold, at once or in time.
	crash func(t *testing.T, n int, work func(context.Context, *repo.Repository) error)
}

// files is a flat tree.
type files map[string][]byte

func (f files) lay(t *testing.T) string {
	dir := t.TempDir()
	for name, data := range f {
		testkit.Write(t, filepath.Join(dir, name), data)
	}
	return dir
}

func storeFiles(t *testing.T, r *repo.Repository, name string, f files) store.Result {
	t.Helper()
	result, err := store.Path(t.Context(), r, f.lay(t), name, store.Options{})
	testkit.Must(t, err)
	return result
}

func wantFiles(t *testing.T, r *repo.Repository, path string, want files) {
	t.Helper()
	dest := t.TempDir()
	result, err := restore.Path(t.Context(), r, path, dest, restore.Options{})
	testkit.Must(t, err)
	if result.Files != int64(len(want)) {
		t.Fatalf("%s has %d files, want %d", path, result.Files, len(want))
	}
	for name, data := range want {
		if got := testkit.Read(t, filepath.Join(dest, name)); !slices.Equal(got, data) {
			t.Fatalf("%s/%s is not what was stored", path, name)
		}
	}
	testkit.Must(t, os.RemoveAll(dest))
}

func remove(t *testing.T, r *repo.Repository, paths ...string) {
	t.Helper()
	_, err := r.Remove(t.Context(), paths, repo.RemoveOptions{Recursive: true})
	testkit.Must(t, err)
}

func clean(t *testing.T, r *repo.Repository) gc.Result {
	t.Helper()
	result, err := gc.Run(t.Context(), r, gc.Options{Thorough: true})
	if err != nil || !result.Complete {
		t.Fatalf("the cleanup gave %+v, %v", result, err)
	}
	return result
}

func measure(t *testing.T, r *repo.Repository, path string) gc.Stats {
	t.Helper()
	stats, err := gc.Measure(t.Context(), r, path)
	testkit.Must(t, err)
	return stats
}

func listed(t *testing.T, r *repo.Repository) (paths []string) {
	t.Helper()
	for v, err := range r.Versions(t.Context(), "") {
		testkit.Must(t, err)
		paths = append(paths, pathOf(v))
	}
	return paths
}

func pathOf(v repo.Version) string { return fmt.Sprint(v.Name, "@", v.Number) }

// model is what the repository should hold, by NAME@VERSION.
type model struct {
	t       *testing.T
	storage storage
	r       *repo.Repository
	random  *rand.Rand

	live, removed map[string]files
	// doubtful are removed versions that a cleanup which died may have begun on.
	doubtful map[string]bool
	used     map[string]bool
}

// testModel runs random operations, and compares with the model after each.
func testModel(t *testing.T, s storage, seed uint64, steps int) {
	m := &model{
		t: t, storage: s, r: s.open(t), random: rand.New(rand.NewPCG(seed, 0)),
		live: map[string]files{}, removed: map[string]files{}, doubtful: map[string]bool{}, used: map[string]bool{},
	}
	operations := []func(){
		m.store, m.store, m.store, m.remove, m.remove, m.undelete, m.clean, m.crashedStore, m.crashedCleanup,
		m.edit, m.edit, m.expunge, m.rename,
	}
	for step := range steps {
		operations[m.random.IntN(len(operations))]()
		if got, want := slices.Sorted(slices.Values(listed(t, m.r))), slices.Sorted(maps.Keys(m.live)); !slices.Equal(got, want) {
			t.Fatalf("after step %d the versions are %v, want %v", step, got, want)
		}
	}
	m.clean()
	for path := range m.live {
		remove(t, m.r, path)
	}
	if clean(t, m.r); measure(t, m.r, "").StoredBytes != 0 {
		t.Errorf("with no versions, the repository holds %+v", measure(t, m.r, ""))
	}
}

// someFiles draws from few pieces, so that versions share blocks, and dead blocks come back.
func (m *model) someFiles() (name string, f files) {
	f = files{}
	for range 1 + m.random.IntN(3) {
		f[fmt.Sprintf("dir%d/file%d", m.random.IntN(2), m.random.IntN(3))] =
			slices.Concat(testkit.Bytes(m.random.Uint64N(6), 20_000), testkit.Bytes(m.random.Uint64N(12), m.random.IntN(3)*9000))
	}
	return []string{"a", "hosts/b", "hosts/c"}[m.random.IntN(3)], f
}

func (m *model) added(path string, f files) {
	if m.used[path] {
		m.t.Fatalf("the number of %s was used before", path)
	}
	m.live[path], m.used[path] = f, true
}

func (m *model) store() {
	name, f := m.someFiles()
	m.added(fmt.Sprint(name, "@", storeFiles(m.t, m.r, name, f).Version), f)
}

func (m *model) crashedStore() {
	name, f := m.someFiles()
	source := f.lay(m.t)
	m.storage.crash(m.t, m.random.IntN(40), func(ctx context.Context, r *repo.Repository) error {
		_, err := store.Path(ctx, r, source, name, store.Options{})
		return err
	})
	for _, path := range listed(m.t, m.r) {
		if m.live[path] == nil {
			m.added(path, f)
		}
	}
	m.verify()
}

func (m *model) pick(from map[string]files) string {
	if len(from) == 0 {
		return ""
	}
	return slices.Sorted(maps.Keys(from))[m.random.IntN(len(from))]
}

func (m *model) remove() {
	path := m.pick(m.live)
	if path == "" {
		return
	}
	switch name := path[:strings.LastIndexByte(path, '@')]; m.random.IntN(8) {
	case 0:
		path = name
	case 1:
		path, _, _ = strings.Cut(name, "/")
	}
	remove(m.t, m.r, path)
	for candidate, f := range m.live {
		if candidate == path || strings.HasPrefix(candidate, path+"@") || strings.HasPrefix(candidate, path+"/") {
			m.removed[candidate] = f
			delete(m.live, candidate)
			delete(m.doubtful, candidate)
		}
	}
}

func (m *model) undelete() {
	path := m.pick(m.removed)
	if path == "" {
		return
	}
	if _, err := m.r.Undelete(m.t.Context(), path, repo.UndeleteOptions{}); err == nil {
		m.live[path] = m.removed[path]
		wantFiles(m.t, m.r, path, m.live[path])
	} else if !m.doubtful[path] || !errors.Is(err, repo.ErrNotFound) {
		m.t.Fatal(err)
	}
	delete(m.removed, path)
}

func (m *model) crashedCleanup() {
	m.storage.crash(m.t, m.random.IntN(30), func(ctx context.Context, r *repo.Repository) error {
		_, err := gc.Run(ctx, r, gc.Options{Thorough: true})
		return err
	})
	for path := range m.removed {
		m.doubtful[path] = true
	}
	m.verify()
}

func (m *model) clean() {
	clean(m.t, m.storage.open(m.t))
	for path := range m.removed {
		if _, err := m.r.Undelete(m.t.Context(), path, repo.UndeleteOptions{}); !errors.Is(err, repo.ErrNotFound) {
			m.t.Fatalf("undeleting %s after a cleanup gave %v", path, err)
		}
	}
	clear(m.removed)
	m.verify()
	// The model cuts the live files itself.
	blocks, cutter := map[string]bool{}, testkit.Inner(m.r).Cutter()
	for _, f := range m.live {
		for _, data := range f {
			for len(data) > 0 {
				size := cmp.Or(cutter.Cut(data), len(data))
				blocks[string(data[:size])], data = true, data[size:]
			}
		}
	}
	if got := measure(m.t, m.r, ""); got.ReclaimableBytes != 0 || got.Blocks != int64(len(blocks)) {
		m.t.Fatalf("after a cleanup the repository holds %+v, want %d blocks and nothing dead", got, len(blocks))
	}
}

func (m *model) verify() {
	for path, f := range m.live {
		wantFiles(m.t, m.r, path, f)
	}
	m.verifyTotals()
	_, err := gc.Check(m.t.Context(), m.r, gc.CheckOptions{ReadData: 1})
	testkit.Must(m.t, err)
}

func unsynced(hook disk.Hook) local.Option { return local.WithHook(hook.WithoutSyncs()) }

// openLocal has packs and runs so small that every path is taken.
func openLocal(t *testing.T, dir string, hook disk.Hook) *repo.Repository {
	t.Helper()
	return testkit.Open(t, dir, local.WithSizes(30_000, 10), unsynced(hook))
}

// hooked is the storage that open gives, where a step takes so many changes.
func hooked(open func(*testing.T, disk.Hook) *repo.Repository, changesInAStep int) storage {
	return storage{
		open: func(t *testing.T) *repo.Repository { return open(t, nil) },
		crash: func(t *testing.T, n int, work func(context.Context, *repo.Repository) error) {
			dead := errors.New("the process is dead")
			var changes atomic.Int64
			err := work(t.Context(), open(t, func(_ disk.Change, apply func() error) error {
				if changes.Add(1) > int64(changesInAStep*n) {
					return dead
				}
				return apply()
			}))
			if err != nil && !errors.Is(err, dead) {
				t.Fatal(err)
			}
		},
	}
}

func localStorage(t *testing.T) (storage, string) {
	_, dir := testkit.NewRepo(t)
	return hooked(func(t *testing.T, hook disk.Hook) *repo.Repository { return openLocal(t, dir, hook) }, 2), dir
}

func TestModel(t *testing.T) {
	t.Parallel()
	for _, seed := range testkit.Sample(1, []uint64{0, 1, 2, 3}) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			s, _ := localStorage(t)
			testModel(t, s, seed, 85)
		})
	}
}
