package restore_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func storeAs(t *testing.T, r *repo.Repository, source, name string) {
	t.Helper()
	_, err := store.Path(t.Context(), r, source, name, store.Options{})
	testkit.Must(t, err)
}

func restoreTo(t *testing.T, r *repo.Repository, path, dest string, options restore.Options) restore.Result {
	t.Helper()
	options.Events.Problem = func(path string, err error) { t.Errorf("%q: %v", path, err) }
	result, err := restore.Path(t.Context(), r, path, dest, options)
	testkit.Must(t, err)
	return result
}

func TestAnyTreeOverAnyOther(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	dest := filepath.Join(testkit.Dir(t), "out")
	for seed := range uint64(25) {
		source := testkit.Dir(t)
		testkit.RandomTree(t, source, 100+seed)
		want := testkit.Snap(t, source)
		storeAs(t, r, source, "x")
		if seed > 0 {
			before := testkit.Snap(t, dest)
			restoreTo(t, r, "x", dest, restore.Options{Overwrite: true, Delete: true, DryRun: true})
			testkit.WantSame(t, before, dest)
		}
		restoreTo(t, r, "x", dest, restore.Options{Overwrite: true, Delete: true})
		testkit.WantSame(t, want, dest)
		if again := restoreTo(t, r, "x", dest, restore.Options{Overwrite: true}); again.FetchedBytes != 0 {
			t.Errorf("seed %d: a restore over the same tree fetched %d bytes", seed, again.FetchedBytes)
		}
		testkit.WantSame(t, want, dest)
	}
}

func TestOddTreeInheritsNothingFromTheDestination(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	source, parent := testkit.Dir(t), testkit.Dir(t)
	testkit.OddTree(t, source)
	storeAs(t, r, source, "x")
	testkit.Must(t, unix.Setxattr(parent, "system.posix_acl_default", testkit.ACL(77), 0))
	testkit.Must(t, unix.Chmod(parent, 0o2755))
	for _, inside := range []string{"", "/acl", "/setuid", "/terabyte", "/link-to-dir", "/icon@2"} {
		dest := filepath.Join(parent, fmt.Sprint(len(inside), strings.TrimPrefix(inside, "/")))
		for _, overwrite := range []bool{false, true} {
			if overwrite && inside == "/link-to-dir" {
				continue
			}
			restoreTo(t, r, "x"+inside, dest, restore.Options{Overwrite: overwrite})
			testkit.WantSame(t, testkit.Snap(t, source+inside), dest)
		}
	}
}

func TestOnlyDifferingBlocksAreFetched(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	source, data := filepath.Join(t.TempDir(), "file"), testkit.Bytes(1, 3<<20)
	testkit.Write(t, source, data)
	storeAs(t, r, source, "x")
	const fewBlocks = 8 * testkit.BlockSize
	for name, c := range map[string]struct {
		old     []byte
		lacking int64
	}{
		"longer":         {slices.Concat(data, []byte("more")), 0},
		"shorter":        {data[:1<<20], 2 << 20},
		"changed":        {slices.Concat(data[:1<<20], []byte("x"), data[1<<20+1:]), 1},
		"inserted":       {slices.Concat(data[:1<<20], []byte("new"), data[1<<20:]), 1},
		"twice inserted": {slices.Concat([]byte("a"), data[:3<<20-9], []byte("b"), data[3<<20-9:]), 1},
	} {
		dest := filepath.Join(t.TempDir(), name)
		testkit.Write(t, dest, c.old)
		got := restoreTo(t, r, "x", dest, restore.Options{Overwrite: true})
		if got.FetchedBytes < c.lacking || got.FetchedBytes > c.lacking+fewBlocks {
			t.Errorf("over a %s file, %d bytes were fetched", name, got.FetchedBytes)
		}
		testkit.WantSame(t, testkit.Snap(t, source), dest)
	}
}

func TestInterruptedRestoreResumes(t *testing.T) {
	plain, _ := testkit.NewRepoWith(t, repo.InitOptions{})
	source, dest := t.TempDir(), t.TempDir()
	data := testkit.Bytes(1, 9<<20)
	testkit.Write(t, filepath.Join(source, "file"), data)
	storeAs(t, plain, source, "x")
	testkit.Write(t, filepath.Join(dest, "file"), []byte("precious"))

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var late []byte
	for rest := data; len(rest) > 2<<20; rest = rest[len(late):] {
		late = rest[:testkit.Inner(plain).Cutter().Cut(rest)]
	}
	stall := testkit.Inner(plain).Keys().Blocks.Sum(late)
	r := testkit.Watch{OnGet: func(ctx context.Context, refs []object.Ref) error {
		if slices.ContainsFunc(refs, func(ref object.Ref) bool { return ref.ID == stall }) {
			<-ctx.Done()
		}
		return nil
	}}.Over(t, plain)
	events := repo.Events{Progress: func(done, _ int64) {
		if done > 4<<20 {
			interrupt()
		}
	}}
	if _, err := restore.Path(ctx, r, "x", dest, restore.Options{Overwrite: true, Events: events}); !errors.Is(err, context.Canceled) {
		t.Fatalf("an interrupted restore gave %v", err)
	}
	if got := testkit.Read(t, filepath.Join(dest, "file")); string(got) != "precious" {
		t.Fatalf("the old file became %.20q before the new one was whole", got)
	}
	if got := restoreTo(t, plain, "x", dest, restore.Options{Overwrite: true, Delete: true}); got.FetchedBytes > 5<<20 {
		t.Errorf("after 4 of 9 MiB, the next restore fetched %d bytes", got.FetchedBytes)
	}
	testkit.WantSame(t, testkit.Snap(t, source), dest)
}

func TestNothingIsWrittenThroughLinksInTheDestination(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	source, dest, outside := t.TempDir(), t.TempDir(), t.TempDir()
	for _, name := range []string{"dir/file", "by-symlink", "by-hard-link", "same-bytes", "large"} {
		testkit.Write(t, filepath.Join(source, name), bytes.Repeat([]byte(name), 1+len(name)%2*9000))
	}
	storeAs(t, r, source, "x")
	for _, name := range []string{"file", "a", "b", "c"} {
		testkit.Write(t, filepath.Join(outside, name), []byte("same-bytes"))
		testkit.Must(t, os.Chmod(filepath.Join(outside, name), 0o600))
	}
	testkit.Must(t, errors.Join(
		os.Symlink(outside, filepath.Join(dest, "dir")),
		os.Symlink(outside, filepath.Join(dest, "extra")),
		os.Symlink(filepath.Join(outside, "file"), filepath.Join(dest, "by-symlink")),
		os.Link(filepath.Join(outside, "a"), filepath.Join(dest, "by-hard-link")),
		os.Link(filepath.Join(outside, "b"), filepath.Join(dest, "same-bytes")),
		os.Link(filepath.Join(outside, "c"), filepath.Join(dest, "large")),
	))
	wantOutside, before := testkit.Snap(t, outside), testkit.Snap(t, dest)

	if _, err := restore.Path(t.Context(), r, "x", dest, restore.Options{}); !errors.Is(err, restore.ErrInTheWay) {
		t.Errorf("without overwriting, the restore gave %v", err)
	}
	testkit.WantSame(t, before, dest)
	restoreTo(t, r, "x", dest, restore.Options{Overwrite: true, Delete: true})
	testkit.WantSame(t, testkit.Snap(t, source), dest)
	testkit.WantSame(t, wantOutside, outside)
}

func TestSlowBlockDoesNotGrowMemory(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	synctest.Test(t, restoreBehindASlowBlock)
}

func restoreBehindASlowBlock(t *testing.T) {
	plain, _ := testkit.NewRepoWith(t, repo.InitOptions{Compression: repo.CompressionOff})
	data := testkit.Bytes(1, 48<<20)
	_, err := store.Stream(t.Context(), plain, bytes.NewReader(data), "x", store.Options{})
	testkit.Must(t, err)
	first := testkit.Inner(plain).Keys().Blocks.Sum(data[:testkit.Inner(plain).Cutter().Cut(data)])
	var asked, askedMeanwhile atomic.Int64
	r := testkit.Watch{OnGet: func(_ context.Context, refs []object.Ref) error {
		for _, ref := range refs {
			if ref.Kind() == object.Block {
				asked.Add(ref.Size)
			}
		}
		if refs[0].ID == first {
			synctest.Wait() // until the others have got as far ahead as they can
			askedMeanwhile.Store(asked.Load())
		}
		return nil
	}}.Over(t, plain)
	var got bytes.Buffer
	_, err = restore.Stream(t.Context(), r, "x", &got, restore.Options{})
	testkit.Must(t, err)
	if n := askedMeanwhile.Load(); n < 8<<20 || n > 16<<20 || !bytes.Equal(got.Bytes(), data) {
		t.Errorf("%d bytes were read behind a slow block; the result is right = %v", n, bytes.Equal(got.Bytes(), data))
	}
}
