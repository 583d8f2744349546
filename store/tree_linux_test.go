package store_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func storePath(t *testing.T, r *repo.Repository, source string, options store.Options) store.Result {
	t.Helper()
	result, err := store.Path(t.Context(), r, source, "x", options)
	testkit.Must(t, err)
	return result
}

func wantTree(t *testing.T, r *repo.Repository, path string, want testkit.Snapshot) {
	t.Helper()
	dest := filepath.Join(testkit.Dir(t), "out")
	_, err := restore.Path(t.Context(), r, path, dest, restore.Options{})
	testkit.Must(t, err)
	testkit.WantSame(t, want, dest)
}

func TestOddTreeComesBack(t *testing.T) {
	withFakeClock(t, func(t *testing.T) {
		source := testkit.Dir(t)
		testkit.OddTree(t, source)
		want := testkit.Snap(t, source)
		ageFiles(t)
		for _, options := range []repo.InitOptions{{BlockSize: testkit.BlockSize}, {Password: "secret"}} {
			r, _ := testkit.NewRepoWith(t, options)
			first := storePath(t, r, source, store.Options{})
			if first.Bytes < 1<<40 || first.NewBytes > 5<<20 {
				t.Errorf("holes should count in the size and take no room: %+v", first)
			}
			wantTree(t, r, "x", want)
			again := storePath(t, r, source, store.Options{})
			if again.StoredBytes != 0 || again.UnchangedFiles == 0 || again.Blocks != first.Blocks || again.Files != first.Files {
				t.Errorf("first %+v, and unchanged %+v", first, again)
			}
			wantTree(t, r, "x@2", want)
		}
		testkit.WantSame(t, want, source)
	})
}

func TestAnyTreeComesBack(t *testing.T) {
	t.Parallel()
	r, _ := testkit.NewRepo(t)
	for seed := range uint64(25) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			source := testkit.Dir(t)
			testkit.RandomTree(t, source, seed)
			storePath(t, r, source, store.Options{})
			wantTree(t, r, "x", testkit.Snap(t, source))
		})
	}
}

func TestChangeDetection(t *testing.T) {
	withFakeClock(t, func(t *testing.T) {
		r, dir := testkit.NewRepo(t)
		source := t.TempDir()
		small, large := filepath.Join(source, "d", "small"), filepath.Join(source, "large")
		write := func(path string, data []byte) {
			testkit.Write(t, path, data)
			testkit.SetTime(t, path, 1000, 0)
		}
		write(small, testkit.Bytes(1, 1000))
		write(large, testkit.Bytes(2, 1<<20))
		step := func(why string, options store.Options, unchanged int64) store.Result {
			t.Helper()
			got := storePath(t, r, source, options)
			if got.UnchangedFiles != unchanged {
				t.Errorf("%s: %d files were not read, want %d", why, got.UnchangedFiles, unchanged)
			}
			wantTree(t, r, "x", testkit.Snap(t, source))
			return got
		}
		ageFiles(t)
		step("the first store", store.Options{}, 0)
		step("nothing changed", store.Options{}, 2)
		step("rehash", store.Options{Rehash: true}, 0)

		pack, _ := testkit.PackWith(t, dir, testkit.Bytes(2, 1000))
		testkit.Must(t, os.Remove(pack))
		if got := step("the repository lost the blocks", store.Options{}, 0); got.NewBytes != got.Bytes {
			t.Errorf("lost blocks were not stored again: %+v", got)
		}
		wantTree(t, r, "x@1", testkit.Snap(t, source))

		write(small, testkit.Bytes(3, 1000))
		step("new content with the same size and time", store.Options{}, 1)
	})
}

// The file is written after the first store has begun, as a change in the same
// clock tick would be, so only a third store may trust it.
func TestFileWrittenDuringTheLastStoreIsReadAgain(t *testing.T) {
	withFakeClock(t, func(t *testing.T) {
		plain, _ := testkit.NewRepo(t)
		source := filepath.Join(t.TempDir(), "file")
		testkit.Write(t, source, []byte("old"))
		catchUp(t, 0)
		storePath(t, plain, source, store.Options{})
		written := false
		r := testkit.On(t, beforeRecords{testkit.Inner(plain).Backend(), func() {
			if !written {
				testkit.Write(t, source, []byte("new"))
			}
			written = true
		}})
		storePath(t, r, source, store.Options{})
		ageFiles(t)
		for _, want := range []int64{0, 1} {
			if got := storePath(t, plain, source, store.Options{}); got.UnchangedFiles != want {
				t.Errorf("version %d took %d files for unchanged, want %d", got.Version, got.UnchangedFiles, want)
			}
		}
	})
}

type beforeRecords struct {
	backend.Backend
	first func()
}

func (b beforeRecords) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	b.first()
	return b.Backend.Records(ctx, p)
}

func TestFileThatChangesWhileRead(t *testing.T) {
	// With few workers, writes begin long before the reading ends.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for _, changes := range []int32{1, 1000} {
		plain, _ := testkit.NewRepoWith(t, repo.InitOptions{Compression: repo.CompressionOff})
		source := t.TempDir()
		busy := filepath.Join(source, "busy")
		testkit.Write(t, busy, testkit.Bytes(1, 16<<20))
		testkit.Write(t, filepath.Join(source, "calm"), []byte("calm"))
		var calls atomic.Int32
		r := testkit.On(t, forgetful{testkit.Watch{Backend: testkit.Inner(plain).Backend(), OnPut: func(context.Context, []backend.Object) error {
			if n := calls.Add(1); n <= changes {
				return errors.Join(overwriteStart(busy, fmt.Append(nil, n)), os.Truncate(busy, 16<<20+int64(n)))
			}
			return nil
		}}})
		problems := testkit.Problems{}
		got, err := store.Path(t.Context(), r, source, "x", store.Options{Events: problems.Events()})
		if changes == 1 {
			testkit.Must(t, err)
			wantBytes(t, r, "x/busy", testkit.Read(t, busy))
			continue
		}
		if !errors.Is(err, repo.ErrIncomplete) || problems["busy"] == nil || got.Skipped != 1 || versions(t, r)[0].Skipped != 1 {
			t.Errorf("got %+v, %v and the problems %v", got, err, problems)
		}
		wantBytes(t, r, "x/calm", []byte("calm"))
	}
}

func overwriteStart(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}

// forgetful has every block put again, at every reading.
type forgetful struct{ backend.Backend }

type forgetfulWriter struct{ backend.Writer }

func (b forgetful) Begin(ctx context.Context) (backend.Writer, error) {
	w, err := b.Backend.Begin(ctx)
	return forgetfulWriter{w}, err
}

func (forgetfulWriter) Has(_ context.Context, ids []object.ID) ([]bool, error) {
	return make([]bool, len(ids)), nil
}

func TestWideDirectory(t *testing.T) {
	t.Parallel()
	r, _ := testkit.NewRepo(t)
	source := t.TempDir()
	for i := range 5200 {
		testkit.Write(t, filepath.Join(source, fmt.Sprint(i)), fmt.Append(nil, i))
	}
	first := storePath(t, r, source, store.Options{})
	wantTree(t, r, "x", testkit.Snap(t, source))
	testkit.Write(t, filepath.Join(source, "2500-new"), nil)
	if next := storePath(t, r, source, store.Options{}); next.StoredBytes > first.StoredBytes/10 {
		t.Errorf("one new name wrote %d bytes, and the whole directory %d", next.StoredBytes, first.StoredBytes)
	}
	wantBytes(t, r, "x/999", []byte("999"))
}

func TestDepthLimit(t *testing.T) {
	t.Parallel()
	r, _ := testkit.NewRepo(t)
	source := t.TempDir()
	dir, err := os.OpenRoot(source)
	testkit.Must(t, err)
	// The path grows far past PATH_MAX.
	for depth := range tree.MaxDepth + 1 {
		if depth == tree.MaxDepth-1 {
			testkit.Must(t, dir.WriteFile("deepest", []byte("deep"), 0o600))
		}
		testkit.Must(t, dir.Mkdir("dir", 0o700))
		sub, err := dir.OpenRoot("dir")
		testkit.Must(t, errors.Join(err, dir.Close()))
		dir = sub
	}
	testkit.Must(t, dir.Close())
	problems := testkit.Problems{}
	_, err = store.Path(t.Context(), r, source, "x", store.Options{Events: problems.Events()})
	if !errors.Is(err, repo.ErrIncomplete) || !strings.Contains(fmt.Sprint(problems), "limit of 2048 levels") {
		t.Fatalf("got %v and the problems %v", err, problems)
	}
	dest := t.TempDir()
	_, err = restore.Path(t.Context(), r, "x", dest, restore.Options{})
	testkit.Must(t, err)
	if got, err := store.Path(t.Context(), r, dest, "y", store.Options{}); err != nil || got.Files != 1 {
		t.Fatalf("storing the restored tree gave %+v, %v", got, err)
	}
	wantBytes(t, r, "y/"+strings.Repeat("dir/", tree.MaxDepth-1)+"deepest", []byte("deep"))
}

func TestFileThatClaimsToBeEmpty(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	storePath(t, r, "/proc/version", store.Options{})
	wantBytes(t, r, "x", testkit.Read(t, "/proc/version"))
}

func TestHolesAreKeptBesideReservedRoom(t *testing.T) {
	const size = 1 << 20
	source := filepath.Join(t.TempDir(), "sparse")
	testkit.Sparse(t, source, size, 0, size-4096)
	file, err := os.OpenFile(source, os.O_WRONLY, 0)
	testkit.Must(t, err)
	var system unix.Statfs_t
	testkit.Must(t, unix.Statfs(source, &system))
	if err := errors.Join(unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_KEEP_SIZE, size, size), file.Close()); err != nil || system.Type == unix.TMPFS_MAGIC {
		t.Skip("this file system does not show reserved room")
	}
	r, _ := testkit.NewRepo(t)
	storePath(t, r, source, store.Options{})
	wantTree(t, r, "x", testkit.Snap(t, source))
}

func TestProgressReachesItsTotal(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	source := filepath.Join(t.TempDir(), "sparse")
	testkit.Sparse(t, source, 1<<30, 8192)
	var done, total int64
	storePath(t, r, source, store.Options{Events: repo.Events{Progress: func(d, t int64) { done, total = d, t }}})
	if done != 1<<30 || total != 1<<30 {
		t.Errorf("the last progress was %d of %d", done, total)
	}
}

func TestCorruptMetadataIsNotBuiltOn(t *testing.T) {
	withFakeClock(t, func(t *testing.T) {
		source := t.TempDir()
		testkit.Write(t, filepath.Join(source, "outer-name", "inner-name", "file-name"), testkit.Bytes(1, 1<<20))
		ageFiles(t)
		for _, rehash := range []bool{false, true} {
			r, dir := testkit.NewRepoWith(t, repo.InitOptions{Compression: repo.CompressionOff})
			storePath(t, r, source, store.Options{})
			testkit.Corrupt(t, dir, []byte("inner-name"))
			testkit.Corrupt(t, dir, []byte("file-name"))
			var note string
			storePath(t, r, source, store.Options{Rehash: rehash, Events: repo.Events{Note: func(n string) { note = n }}})
			if !strings.Contains(note, "x@1 is damaged") {
				t.Errorf("the note is %q", note)
			}
			wantTree(t, r, "x@2", testkit.Snap(t, source))
		}
	})
}

func TestChangeThroughAMapping(t *testing.T) {
	withFakeClock(t, func(t *testing.T) {
		r, _ := testkit.NewRepo(t)
		source := filepath.Join(t.TempDir(), "file")
		testkit.Write(t, source, []byte("---"))
		file, err := os.OpenFile(source, os.O_RDWR, 0)
		testkit.Must(t, err)
		var disk syscall.Statfs_t
		if testkit.Must(t, syscall.Statfs(source, &disk)); disk.Type == unix.TMPFS_MAGIC || disk.Type == unix.OVERLAYFS_SUPER_MAGIC {
			t.Skip("this file system does not write pages back when asked")
		}
		mapped, err := syscall.Mmap(int(file.Fd()), 0, 3, syscall.PROT_WRITE, syscall.MAP_SHARED)
		testkit.Must(t, errors.Join(err, file.Close()))
		copy(mapped, "old")
		testkit.SetTime(t, source, 1000, 0) // so that the next write shows even within one tick
		ageFiles(t)
		storePath(t, r, source, store.Options{})
		copy(mapped, "new")
		testkit.Must(t, syscall.Munmap(mapped))
		storePath(t, r, source, store.Options{})
		wantBytes(t, r, "x", []byte("new"))
	})
}

func TestDirectoryRenamedDuringTheStoreIsNamed(t *testing.T) {
	plain, dir := testkit.NewRepo(t)
	source := t.TempDir()
	testkit.Write(t, filepath.Join(source, "z", "file"), []byte("x"))
	storePath(t, plain, source, store.Options{})
	// The last version's listing is first read when the source's has been.
	r := testkit.Watch{OnGet: func(context.Context, []object.Ref) error {
		_ = os.Rename(filepath.Join(source, "z"), filepath.Join(source, "b")) // it works once
		return nil
	}}.Over(t, testkit.Open(t, dir))
	testkit.Write(t, filepath.Join(source, "a"), nil)
	problems := testkit.Problems{}
	if _, err := store.Path(t.Context(), r, source, "x", store.Options{Events: problems.Events()}); !errors.Is(err, repo.ErrIncomplete) || problems["z"] == nil {
		t.Errorf("got %v and the problems %v", err, problems)
	}
}
