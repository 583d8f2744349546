package mirror_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// newDestination cuts differently from testkit.NewRepo, so large content gets other ids.
func newDestination(t *testing.T) (*repo.Repository, string) {
	return testkit.NewRepoWith(t, repo.InitOptions{BlockSize: 2 * testkit.BlockSize})
}

func tryCopy(t *testing.T, to, from *repo.Repository, paths ...string) (store.ImportResult, error) {
	return store.Import(t.Context(), to, from, paths, store.ImportOptions{})
}

func copyAll(t *testing.T, to, from *repo.Repository, paths ...string) store.ImportResult {
	t.Helper()
	result, err := tryCopy(t, to, from, paths...)
	testkit.Must(t, err)
	return result
}

// forgeFiles adds count versions of the name "x", which share nothing.
func forgeFiles(t *testing.T, r *repo.Repository, count int) {
	for range count {
		testkit.Forge(t, r, catalog.Version{Name: "x"}, testkit.FileNode("", fmt.Append(nil, "after ", len(logOf(t, r)))))
	}
}

// logOf returns the live items, oldest first.
func logOf(t *testing.T, r *repo.Repository) (log []catalog.Item) {
	t.Helper()
	for item, err := range catalog.Of(testkit.Inner(r)).Log(t.Context(), "x") {
		testkit.Must(t, err)
		log = append(log, item)
	}
	slices.Reverse(log)
	return log
}

func wantNumbers(t *testing.T, r *repo.Repository, want ...catalog.Number) {
	t.Helper()
	var got []catalog.Number
	for _, item := range logOf(t, r) {
		got = append(got, item.Number)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the versions are %v, want %v", got, want)
	}
}

// wantAsIfAlone compares the copy of a version with one that had no earlier copy to build on.
func wantAsIfAlone(t *testing.T, to, from *repo.Repository, number catalog.Number) {
	t.Helper()
	alone, _ := newDestination(t)
	copyAll(t, alone, from, fmt.Sprint("x@", number))
	got, err := catalog.Of(testkit.Inner(to)).Resolve(t.Context(), fmt.Sprint("x@", number))
	testkit.Must(t, err)
	if want := logOf(t, alone)[0].Root.Content; got.Root.Content != want {
		t.Errorf("the copy of version %d is %v, and alone it is %v", number, got.Root.Content, want)
	}
	_, err = gc.Check(t.Context(), to, gc.CheckOptions{ReadData: 1})
	testkit.Must(t, err)
}

func remove(t *testing.T, r *repo.Repository, path string, options repo.RemoveOptions) {
	t.Helper()
	_, err := r.Remove(t.Context(), []string{path}, options)
	testkit.Must(t, err)
}

func clean(t *testing.T, r *repo.Repository) {
	t.Helper()
	_, err := gc.Run(t.Context(), r, gc.Options{Thorough: true})
	testkit.Must(t, err)
}

// between calls before ahead of each writer's Begin.
type between struct {
	backend.Backend
	before func()
}

func (b between) Begin(ctx context.Context) (backend.Writer, error) {
	b.before()
	return b.Backend.Begin(ctx)
}

// beforeJob returns a handle on r that calls do once, between two writers, when r has
// the given number of versions of "x". Its first writer is the survey, and does not count.
func beforeJob(t *testing.T, r *repo.Repository, versions int, do func()) *repo.Repository {
	jobs, done := 0, false
	t.Cleanup(func() {
		if !done {
			t.Errorf("no job began at %d versions", versions)
		}
	})
	return testkit.On(t, between{testkit.Inner(r).Backend(), func() {
		if jobs++; jobs > 1 && !done && len(logOf(t, r)) == versions {
			done = true
			do()
		}
	}})
}
