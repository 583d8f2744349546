package mirror_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

// forgeTrees adds versions of "x" that differ only in the file "top".
func forgeTrees(t *testing.T, r *repo.Repository, count int) {
	top := testkit.FileNode("top", nil)
	deep := testkit.DirNode("b", testkit.FileNode("keep", testkit.Bytes(1, 50_000)), testkit.FileNode("secret", testkit.Bytes(2, 50_000)))
	root := testkit.DirNode("", testkit.DirNode("a", deep), top)
	for n := range count {
		top.Set(fmt.Append(nil, n))
		testkit.Forge(t, r, catalog.Version{Name: "x"}, root)
	}
}

func TestNothingIsSharedWithACopyThatACleanupHasTaken(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := newDestination(t)
	forgeTrees(t, from, 3)
	copyAll(t, to, from, "x@1", "x@2") // so that the survey finds all of them whole
	copyAll(t, beforeJob(t, to, 2, func() {
		remove(t, to, "x", repo.RemoveOptions{})
		clean(t, to)
	}), from)
	wantAsIfAlone(t, to, from, 3)
}

func TestAnEarlierCopyBelowTheTopIsSeenAgainToo(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := newDestination(t)
	forgeTrees(t, from, 3)
	forgeFiles(t, from, 3)
	copyAll(t, to, from, "x@1", "x@2", "x@5", "x@6")
	remove(t, to, "x@2", repo.RemoveOptions{})
	copyAll(t, beforeJob(t, to, 3, func() {
		remove(t, to, "x@1", repo.RemoveOptions{})
		clean(t, to)
	}), from)
	wantAsIfAlone(t, to, from, 3)
}

func TestARewrittenCopyDoesNotPassForItsOriginal(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := newDestination(t)
	forgeTrees(t, from, 3)
	rewriting := beforeJob(t, to, 2, func() {
		remove(t, to, "x/a/b/secret", repo.RemoveOptions{AllVersions: true})
		remove(t, to, "x@3", repo.RemoveOptions{}) // which the removal made
	})
	copyAll(t, rewriting, from)
	if _, err := catalog.Of(testkit.Inner(to)).Resolve(t.Context(), "x@4/a/b/secret"); err != nil {
		t.Errorf("the copy of version 3 lacks what only the earlier ones lost: %v", err)
	}
}

func TestAVersionThatIsRewrittenDuringTheCopyIsCopied(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := newDestination(t)
	forgeTrees(t, from, 1)
	copyAll(t, beforeJob(t, to, 0, func() {
		remove(t, from, "x/a/b/secret", repo.RemoveOptions{AllVersions: true})
		clean(t, from)
	}), from)
	wantNumbers(t, to, 1)
	wantAsIfAlone(t, to, from, 1)
}

func TestRacingCopiesNeitherDoubleNorLoseVersions(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	forgeTrees(t, from, 8)
	for _, first := range []string{"x@1", "x@5", "x@8"} {
		to, dir := newDestination(t)
		copyAll(t, to, from, first)
		var copies sync.WaitGroup
		for range 3 {
			to := testkit.Open(t, dir)
			copies.Go(func() {
				if got, err := tryCopy(t, to, from); err != nil || got.Versions+got.Present != 8 {
					t.Errorf("after %s, a copy gave %+v, %v", first, got, err)
				}
			})
		}
		copies.Wait()
		wantNumbers(t, to, 1, 2, 3, 4, 5, 6, 7, 8)
		wantAsIfAlone(t, to, from, 7)
	}
}

func TestACopyThatIsRemovedMeanwhileStaysRemoved(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := newDestination(t)
	forgeFiles(t, from, 3)
	copyAll(t, beforeJob(t, to, 1, func() {
		copyAll(t, to, from, "x@2")
		remove(t, to, "x@2", repo.RemoveOptions{})
	}), from)
	wantNumbers(t, to, 1, 3)
}

func ruinRecord(t *testing.T, dir string, number int) {
	t.Helper()
	records, err := filepath.Glob(filepath.Join(dir, "versions", "*", fmt.Sprintf("%019d", number)))
	if err != nil || len(records) != 1 {
		t.Fatalf("the records of version %d are %v, %v", number, records, err)
	}
	testkit.Ruin(t, dir, strings.TrimPrefix(records[0], dir))
}

func TestADamagedRecordThereIsNotTakenForAbsent(t *testing.T) {
	for _, ruined := range []int{2, 3} {
		from, _ := testkit.NewRepo(t)
		to, dir := newDestination(t)
		forgeFiles(t, from, 3)
		copyAll(t, to, from)
		ruinRecord(t, dir, ruined)
		forgeFiles(t, from, 1)
		if got, err := tryCopy(t, to, from); !errors.Is(err, repo.ErrDamaged) || got.Failed != 1 || got.Versions != 1 {
			t.Errorf("with record %d ruined, the copy gave %+v, %v", ruined, got, err)
		}
		wantNumbers(t, to, 1, 2, 3, 4)

		remove(t, to, fmt.Sprint("x@", ruined), repo.RemoveOptions{}) // as the message says
		copyAll(t, to, from)
		wantNumbers(t, to, 1, 2, 3, 4)
		wantAsIfAlone(t, to, from, catalog.Number(ruined))
	}
}

func TestADamagedRecordUnderAnotherNumberIsNamed(t *testing.T) {
	t.Run("higher", func(t *testing.T) {
		from, _ := testkit.NewRepo(t)
		to, dir := newDestination(t)
		forgeFiles(t, to, 2)
		forgeFiles(t, from, 2)
		copyAll(t, to, from)
		ruinRecord(t, dir, 4)
		if _, err := tryCopy(t, to, from); !errors.Is(err, repo.ErrDamaged) {
			t.Errorf("the copy gave %v", err)
		}
		wantNumbers(t, to, 1, 2, 3, 4)
	})
	t.Run("lower", func(t *testing.T) {
		from, _ := testkit.NewRepo(t)
		to, dir := newDestination(t)
		forgeFiles(t, from, 1)
		copyAll(t, to, from)
		ruinRecord(t, dir, 1)
		for _, move := range [][2]string{{"x", "aside"}, {"aside", "x"}} {
			_, err := from.Move(t.Context(), move[0], move[1], repo.EditOptions{})
			testkit.Must(t, err)
		}
		if _, err := tryCopy(t, to, from); !errors.Is(err, repo.ErrDamaged) {
			t.Errorf("the copy gave %v", err)
		}
	})
	t.Run("on top", func(t *testing.T) {
		from, _ := testkit.NewRepo(t)
		to, dir := newDestination(t)
		forgeFiles(t, from, 1)
		copyAll(t, to, from)
		forgeFiles(t, to, 1)
		ruinRecord(t, dir, 2)
		if _, err := tryCopy(t, to, from); !errors.Is(err, repo.ErrDamaged) {
			t.Errorf("the copy gave %v", err)
		}
	})
}

// failingLogs fails to read versions while isBroken is set.
type failingLogs struct {
	backend.Backend
	isBroken *bool
}

var errBroken = errors.New("the catalog is out of reach")

func (f failingLogs) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	if *f.isBroken && p.Table == backend.Versions {
		return func(yield func(backend.Record, error) bool) { yield(backend.Record{}, errBroken) }
	}
	return f.Backend.Records(ctx, p)
}

func TestAFailureToLookAgainIsNotTakenForDamage(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := newDestination(t)
	forgeFiles(t, from, 1)
	isBroken := false
	_, err := tryCopy(t, beforeJob(t, to, 0, func() {
		remove(t, from, "x", repo.RemoveOptions{})
		clean(t, from)
		isBroken = true
	}), testkit.On(t, failingLogs{testkit.Inner(from).Backend(), &isBroken}))
	if !errors.Is(err, errBroken) || errors.Is(err, repo.ErrDamaged) {
		t.Errorf("the copy gave %v", err)
	}
}

func TestAFileThatDidNotOnlyGrowIsCopiedWhole(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, _ := newDestination(t)
	data, file := testkit.Bytes(1, 900_000), testkit.FileNode("", nil)
	// Each version is longer, and has one old byte changed: the first, one in the middle, the last.
	for n, at := range []int{0, 0, 400_000, 820_000 - 1} {
		data = slices.Clone(data)
		data[at]++
		file.Set(data[:800_000+n*10_000])
		testkit.Forge(t, from, catalog.Version{Name: "x"}, file)
	}
	copyAll(t, to, from)
	for n := range catalog.Number(3) {
		wantAsIfAlone(t, to, from, n+2)
	}
}

// unsure is a cluster that lacks a node, and so cannot prove that a bundle is absent.
type unsure struct{ backend.Backend }

func (b unsure) AllBundles(ctx context.Context, key object.ID) ([]*bundle.Head, error) {
	heads, err := b.Backend.AllBundles(ctx, key)
	return heads, errors.Join(err, errors.New("a node is down"))
}

// The subtree looks intact until its ids are asked about, which is after it has been walked.
func TestEveryCopyThatLacksABlockIsFound(t *testing.T) {
	from, _ := testkit.NewRepo(t)
	to, dir := newDestination(t)
	forgeTrees(t, from, 3)
	copyAll(t, to, from)
	testkit.Corrupt(t, dir, testkit.Bytes(2, 100))
	to = testkit.Open(t, dir)
	if _, err := gc.Repair(t.Context(), to, gc.RepairOptions{}); !errors.Is(err, repo.ErrDamaged) {
		t.Fatalf("the repair gave %v", err)
	}
	if got := copyAll(t, testkit.On(t, unsure{testkit.Inner(to).Backend()}), from); got.Versions != 1 || got.Present != 2 || got.NewBlocks != 1 {
		t.Errorf("the copy gave %+v", got)
	}
	wantAsIfAlone(t, to, from, 3)
}
