package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func importAll(t *testing.T, to, from *repo.Repository, paths ...string) store.ImportResult {
	t.Helper()
	result, err := store.Import(t.Context(), to, from, paths, store.ImportOptions{})
	testkit.Must(t, err)
	return result
}

func storeAt(t *testing.T, r *repo.Repository, source, name string) store.Result {
	t.Helper()
	result, err := store.Path(t.Context(), r, source, name, store.Options{})
	testkit.Must(t, err)
	return result
}

func TestImportBetweenKeysReadsOnlyWhatChanged(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := testkit.NewRepoWith(t, repo.InitOptions{Password: "other", BlockSize: 2 * testkit.BlockSize})
	source := filepath.Join(testkit.Dir(t), "source")
	testkit.OddTree(t, source)
	for i := range 300 {
		testkit.Write(t, filepath.Join(source, "many", fmt.Sprint(i)), testkit.Bytes(uint64(i), i*40))
	}
	first := testkit.Snap(t, source)
	storeAt(t, from, source, "hosts/a")
	if got := importAll(t, to, from); got.Versions != 1 {
		t.Fatalf("the first copy gave %+v", got)
	}
	testkit.Write(t, filepath.Join(source, "many", "7"), testkit.Bytes(1000, 33_000))
	storeAt(t, from, source, "hosts/a")
	if got := importAll(t, to, from); got.Versions != 1 || got.Present != 1 || got.FetchedBytes != 33_000 || got.NewBytes != 33_000 {
		t.Errorf("the second copy gave %+v", got)
	}
	wantTree(t, to, "hosts/a@1", first)
	wantTree(t, to, "hosts/a@2", testkit.Snap(t, source))
	if got := storeAt(t, to, source, "direct"); got.NewBytes != 0 {
		t.Errorf("a store beside the copies gave %+v", got)
	}
}

func TestInterruptedImportResumes(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := testkit.NewRepo(t)
	data := testkit.Bytes(1, 12<<20)
	appendBytes(t, from, "big", data)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var puts atomic.Int64
	failing := testkit.Watch{OnPut: func(context.Context, []backend.Object) error {
		if puts.Add(1) == 6 {
			interrupt()
		}
		return nil
	}}.Over(t, to)
	if _, err := store.Import(ctx, failing, from, nil, store.ImportOptions{}); !errors.Is(err, context.Canceled) || len(versions(t, to)) > 0 {
		t.Fatalf("the interrupted copy gave %v, and %v", err, versions(t, to))
	}
	if got := importAll(t, to, from); got.NewBytes >= int64(len(data)) || !bytes.Equal(bytesAt(t, to, "big"), data) {
		t.Errorf("the next copy gave %+v, or the wrong bytes", got)
	}
}

func TestImportNeverMakesAnOldVersionTheLatest(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := testkit.NewRepo(t)
	for _, piece := range []string{"a", "b", "c"} {
		appendBytes(t, from, "log", []byte(piece))
	}
	wantLog := func(want ...string) {
		t.Helper()
		var got []string
		for v, err := range to.Versions(t.Context(), "log") {
			testkit.Must(t, err)
			got = append(got, fmt.Sprintf("%d %s", v.Number, bytesAt(t, to, fmt.Sprint("log@", v.Number))))
		}
		if !slices.Equal(got, want) {
			t.Fatalf("the copies are %q, want %q", got, want)
		}
	}
	importAll(t, to, from, "log@3")
	importAll(t, to, from)
	wantLog("1 a", "2 ab", "3 abc")

	_, err := to.Remove(t.Context(), []string{"log@1"}, repo.RemoveOptions{})
	testkit.Must(t, err)
	importAll(t, to, from)
	wantLog("2 ab", "3 abc")
	_, err = gc.Run(t.Context(), to, gc.Options{})
	testkit.Must(t, err)
	importAll(t, to, from)
	wantLog("1 a", "2 ab", "3 abc")

	appendBytes(t, from, "log", []byte("d"))
	appendBytes(t, to, "log", []byte("own"))
	if got, err := store.Import(t.Context(), to, from, nil, store.ImportOptions{}); !errors.Is(err, repo.ErrIncomplete) || got.Failed != 1 {
		t.Errorf("a copy below a newer version gave %+v, %v", got, err)
	}
	wantLog("1 a", "2 ab", "3 abc", "4 abcown")
}

func TestImportGoesOnPastDamage(t *testing.T) {
	from, dir := testkit.NewRepo(t)
	to, _ := testkit.NewRepo(t)
	for i, name := range []string{"a", "b", "c"} {
		appendBytes(t, from, name, testkit.Bytes(uint64(i), 1000))
	}
	testkit.Corrupt(t, dir, testkit.Bytes(1, 1000))
	problems := testkit.Problems{}
	got, err := store.Import(t.Context(), to, testkit.Open(t, dir), nil, store.ImportOptions{Events: problems.Events()})
	if !errors.Is(err, repo.ErrDamaged) || got.Versions != 2 || problems["b@1"] == nil || len(versions(t, to)) != 2 {
		t.Errorf("the copy gave %+v, %v, %v", got, err, problems)
	}
}

// A file written in the instant of a store is read again, however much later the tree was edited.
func TestEditKeepsTheDoubtAboutFreshFiles(t *testing.T) {
	withFakeClock(t, func(t *testing.T) {
		r, _ := testkit.NewRepo(t)
		source := t.TempDir()
		catchUp(t, 0)
		testkit.Write(t, filepath.Join(source, "fresh"), []byte("text"))
		storeAt(t, r, source, "tree")
		ageFiles(t)
		_, err := r.Mkdir(t.Context(), "tree/dir", repo.MkdirOptions{})
		testkit.Must(t, err)
		_, err = r.Copy(t.Context(), "tree", "twin", repo.EditOptions{})
		testkit.Must(t, err)
		for _, name := range []string{"tree", "twin"} {
			if got := storeAt(t, r, source, name); got.UnchangedFiles != 0 {
				t.Errorf("a store of %s gave %+v", name, got)
			}
		}
	})
}

func TestImportHealsWhatARepairDropped(t *testing.T) {
	home, dir := testkit.NewRepo(t)
	away, _ := testkit.NewRepoWith(t, repo.InitOptions{Password: "other", BlockSize: 2 * testkit.BlockSize})
	data := testkit.Bytes(1, 100_000)
	appendBytes(t, home, "log", data)
	appendBytes(t, home, "log", []byte("more"))
	importAll(t, away, home)
	testkit.Corrupt(t, dir, data[:100])
	home = testkit.Open(t, dir)
	if _, err := gc.Repair(t.Context(), home, gc.RepairOptions{}); !errors.Is(err, repo.ErrDamaged) {
		t.Fatalf("the repair gave %v", err)
	}
	if got := importAll(t, home, away); got.NewBlocks != 1 || !bytes.Equal(bytesAt(t, home, "log@1"), data) || len(versions(t, home)) != 2 {
		t.Errorf("copying back gave %+v, or the wrong bytes", got)
	}
}

func TestImportFailsUnlessTheLatestIsTheLatestThere(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := testkit.NewRepo(t)
	for _, name := range []string{"removed", "reordered", "reordered"} {
		appendBytes(t, from, name, []byte("text"))
	}
	importAll(t, to, from)
	_, err := to.Remove(t.Context(), []string{"removed"}, repo.RemoveOptions{})
	testkit.Must(t, err)
	for _, move := range [][2]string{{"reordered@1", "aside"}, {"aside", "reordered"}} {
		_, err := from.Move(t.Context(), move[0], move[1], repo.EditOptions{})
		testkit.Must(t, err)
	}
	if got, err := store.Import(t.Context(), to, from, nil, store.ImportOptions{}); !errors.Is(err, repo.ErrIncomplete) || got.Failed != 2 {
		t.Errorf("the copy gave %+v, %v", got, err)
	}
}
