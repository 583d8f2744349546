package store_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func recordOf(t *testing.T, r *repo.Repository, name string) *catalog.Version {
	t.Helper()
	target, err := catalog.Of(testkit.Inner(r)).Resolve(t.Context(), name)
	testkit.Must(t, err)
	return &target.Version
}

// wantExcluded takes paths with a final slash for directories.
func wantExcluded(t *testing.T, r *repo.Repository, name, excluded, included string) {
	t.Helper()
	x, err := recordOf(t, r, name).Exclusions.Compile()
	testkit.Must(t, err)
	for paths, want := range map[string]bool{excluded: true, included: false} {
		for path := range strings.FieldsSeq(paths) {
			if got := x.Has(strings.CutSuffix(path, "/")); got != want {
				t.Errorf("in %s, %s is excluded: %v", name, path, got)
			}
		}
	}
}

func TestExclusionsFollowTheirDirectories(t *testing.T) {
	ctx, source := t.Context(), t.TempDir()
	must := func(_ any, err error) { t.Helper(); testkit.Must(t, err) }
	r, err := repo.Init(ctx, filepath.Join(source, "repo"), repo.InitOptions{})
	testkit.Must(t, err)
	defer func() { _ = r.Close() }()
	testkit.Write(t, filepath.Join(source, "a/b/file"), nil)

	must(store.Path(ctx, r, source, "x", store.Options{Exclude: []string{"videos/", "", "*.o", "!keep.o", "/a/b/tmp"}}))
	wantExcluded(t, r, "x", "videos/ a/videos/keep.o a/z.o a/b/tmp repo/ repo/config", "videos a/keep.o tmp a/ repository/")

	must(r.Copy(ctx, "x/a", "part", repo.EditOptions{}))
	wantExcluded(t, r, "part", "b/tmp z.o", "a/b/tmp repo/")

	must(r.Move(ctx, "x/a/b", "x/c", repo.EditOptions{}))
	must(store.Append(ctx, r, strings.NewReader("more"), "x/c/file", store.AppendOptions{}))
	must(store.Path(ctx, r, filepath.Join(source, "a"), "x/new", store.Options{Exclude: []string{"/cache"}}))
	wantExcluded(t, r, "x", "c/tmp a/b/tmp new/cache/ z.o", "cache new/b/cache c/other")

	must(store.Path(ctx, r, filepath.Join(source, "a"), "x/new", store.Options{}))
	other, _ := testkit.NewRepo(t)
	must(store.Import(ctx, other, r, nil, store.ImportOptions{}))
	wantExcluded(t, other, "x", "c/tmp", "new/cache")
}

func TestExclusionsThatAreNotRecorded(t *testing.T) {
	ctx, source := t.Context(), t.TempDir()
	must := func(_ any, err error) { t.Helper(); testkit.Must(t, err) }
	r, _ := testkit.NewRepo(t)
	testkit.Write(t, filepath.Join(source, "file"), nil)
	var notes string
	huge := store.Options{Exclude: []string{"file"}, Events: repo.Events{Note: func(text string) { notes += text }}}
	for i := range 3000 {
		huge.Exclude = append(huge.Exclude, fmt.Sprintf("%0100d", i))
	}
	if result, err := store.Path(ctx, r, source, "huge", huge); err != nil || result.Files != 0 || !strings.Contains(notes, "past the 256") {
		t.Errorf("the store gave %+v, %v and said %q", result, err, notes)
	}
	testkit.Forge(t, r, catalog.Version{Name: "old"}, testkit.DirNode(""))
	must(store.Path(ctx, r, source, "old/new", store.Options{}))
	must(store.Path(ctx, r, source, "mixed", store.Options{}))
	wantExcluded(t, r, "mixed", "", "file")
	must(r.Copy(ctx, "old", "mixed/old", repo.EditOptions{}))
	for _, name := range []string{"huge", "old", "mixed"} {
		if _, err := recordOf(t, r, name).Exclusions.Compile(); !errors.Is(err, catalog.ErrExclusionsUnknown) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}
