package restore_test

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/casstor/casstor/internal/hdfs/hdfstest"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
)

type files = map[string]string

// repoWith has the files as the name "n".
func repoWith(t *testing.T, content files) (r *repo.Repository, dir string) {
	t.Helper()
	source := testkit.Dir(t)
	for name, data := range content {
		testkit.Write(t, filepath.Join(source, name), []byte(data))
	}
	r, dir = testkit.NewRepo(t)
	storeAs(t, r, source, "n")
	return r, dir
}

func spaceWith(t *testing.T, content files) *hdfstest.Space {
	t.Helper()
	space := hdfstest.New(t)
	for name, data := range content {
		space.Write(name, []byte(data))
	}
	return space
}

func wantInHDFS(t *testing.T, space *hdfstest.Space, want files) {
	t.Helper()
	if diff := cmp.Diff(want, space.Files("")); diff != "" {
		t.Fatalf("-want +got:\n%.2000s", diff)
	}
}

func TestHDFSLoneFile(t *testing.T) {
	space := spaceWith(t, files{"dir/other": "o", "taken": "old and longer"})
	r, _ := repoWith(t, files{"f": "new"})
	restoreTo(t, r, "n/f", space.URL("dry"), restore.Options{DryRun: true})
	for _, dest := range []string{"dir", "made/", "deep/er/name"} {
		restoreTo(t, r, "n/f", space.URL(dest), restore.Options{})
	}
	for _, path := range []string{"n/f", "n"} {
		if _, err := restore.Path(t.Context(), r, path, space.URL("taken"), restore.Options{}); !errors.Is(err, restore.ErrInTheWay) {
			t.Fatalf("restoring %s gives %v", path, err)
		}
	}
	if _, err := restore.Path(t.Context(), r, "n/f", space.URL("taken/"), restore.Options{Overwrite: true}); err == nil || !strings.Contains(err.Error(), "not a directory") {
		t.Fatalf("restoring below a file gives %v", err)
	}
	wantInHDFS(t, space, files{
		"dir": "/", "dir/other": "o", "dir/f": "new", "made": "/", "made/f": "new",
		"deep": "/", "deep/er": "/", "deep/er/name": "new", "taken": "old and longer",
	})
	restoreTo(t, r, "n/f", space.URL("taken"), restore.Options{Overwrite: true})
	if got := space.Files("")["taken"]; got != "new" {
		t.Fatalf("the file has %q", got)
	}
}

func TestHDFSOverwriteAndDelete(t *testing.T) {
	space := spaceWith(t, files{
		"same": "old", "was dir/x/y": "old", "was file": "old", "é": "extra", "extra/f": "extra", "extra/k.keep": "mine",
	})
	r, _ := repoWith(t, files{"a": "new", "same": "new", "was dir": "new", "was file/f": "new", "ü": "new", "s.keep": "new"})
	before := space.Snapshot("")
	if _, err := restore.Path(t.Context(), r, "n", space.URL(""), restore.Options{}); !errors.Is(err, restore.ErrInTheWay) {
		t.Fatalf("the restore gives %v", err)
	}
	var notes []string
	options := restore.Options{Overwrite: true, Delete: true, DryRun: true, Exclude: []string{"*.keep"}}
	options.Events.Note = func(text string) {
		verb, url, _ := strings.Cut(text, "hdfs:")
		notes = append(notes, verb+filepath.Base(url))
	}
	dry := restoreTo(t, r, "n", space.URL(""), options)
	wantNotes := []string{
		"would change the metadata of " + filepath.Base(space.Path("")), "would delete f", "would delete é", "would create a", "would overwrite same",
		"would overwrite was dir, and delete all that is in it", "would overwrite was file", "would create f", "would create ü",
	}
	if diff := cmp.Diff(wantNotes, notes) + cmp.Diff(before, space.Snapshot("")); diff != "" {
		t.Fatal(diff)
	}
	options.DryRun, options.Events.Note = false, nil
	if done := restoreTo(t, r, "n", space.URL(""), options); done.Files != 5 || done.Deleted != 2 || dry.Files != 5 || dry.Deleted != 2 {
		t.Fatalf("the result is %+v, and the dry run's %+v", done, dry)
	}
	wantInHDFS(t, space, files{
		"a": "new", "same": "new", "was dir": "new", "was file": "/", "was file/f": "new", "ü": "new", "extra": "/", "extra/k.keep": "mine",
	})
}

func TestHDFSPatternsProtect(t *testing.T) {
	space := spaceWith(t, files{"sub/old.txt": "old", "sub/old.bin": "old", "blocked/a": "old", "blocked/k.keep": "mine"})
	r, _ := repoWith(t, files{"sub/a.txt": "new", "sub/a.bin": "new", "other/b.bin": "new", "blocked": "new"})
	if _, err := restore.Path(t.Context(), r, "n", space.URL("none"), restore.Options{Include: []string{"typo"}}); err == nil {
		t.Fatal("patterns that match nothing are a success")
	}
	options := restore.Options{Overwrite: true, Delete: true, Include: []string{"*.txt", "/blocked"}, Exclude: []string{"*.keep"}}
	if result, err := restore.Path(t.Context(), r, "n", space.URL(""), options); !errors.Is(err, repo.ErrIncomplete) || result.Failed != 1 {
		t.Fatalf("the restore gives %+v, %v", result, err)
	}
	wantInHDFS(t, space, files{
		"sub": "/", "sub/a.txt": "new", "sub/old.bin": "old", "blocked": "/", "blocked/a": "old", "blocked/k.keep": "mine",
	})
}

func TestWhatHDFSCannotHoldIsNamed(t *testing.T) {
	space, source := hdfstest.New(t), testkit.Dir(t)
	at := func(name string) string { return filepath.Join(source, name) }
	long := strings.Repeat("x", 255)
	for _, name := range []string{"a:b", "c:d/f", "caf\xe9", ".snapshot/f", "ancient", "linked", long} {
		testkit.Write(t, at(name), []byte("data"))
	}
	testkit.Must(t, errors.Join(os.Symlink("x", at("symlink")), syscall.Mkfifo(at("fifo"), 0o600), os.Link(at("linked"), at("linked too"))))
	testkit.SetTime(t, at("ancient"), -5, 0)
	testkit.Sparse(t, at("sparse"), 1<<20+7, 600<<10)
	r, _ := testkit.NewRepo(t)
	storeAs(t, r, source, "n")
	problems := testkit.Problems{}
	_, err := restore.Path(t.Context(), r, "n", space.URL(""), restore.Options{Events: problems.Events()})
	want := []string{".snapshot", "a:b", "ancient", "c:d", "caf\xe9", "fifo", "symlink"}
	if !errors.Is(err, repo.ErrIncomplete) || !slices.Equal(slices.Sorted(maps.Keys(problems)), want) {
		t.Fatalf("the restore gives %v, and names %v", err, problems)
	}
	wantInHDFS(t, space, files{
		"ancient": "data", "linked": "data", "linked too": "data", long: "data", "sparse": string(testkit.Read(t, at("sparse"))),
	})
}
