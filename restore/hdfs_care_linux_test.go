package restore_test

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func TestHDFSSparesWhatWasNotAskedFor(t *testing.T) {
	space := spaceWith(t, files{"site/f/mine": "mine", "site/uploads/u": "mine", "site/videos/v": "mine", "site/extra": "extra"})
	r, _ := testkit.NewRepo(t)
	source := t.TempDir()
	testkit.Write(t, filepath.Join(source, "f"), []byte("new"))
	_, err := store.Path(t.Context(), r, source, "n", store.Options{Exclude: []string{"videos/"}})
	testkit.Must(t, err)
	before := space.Files("")
	if _, err := restore.Path(t.Context(), r, "n", space.URL("site"), restore.Options{Overwrite: true}); !errors.Is(err, repo.ErrIncomplete) {
		t.Fatalf("over a full directory, the restore gives %v", err)
	}
	wantInHDFS(t, space, before)

	var warnings string
	options := restore.Options{Overwrite: true, Delete: true, DryRun: true, Exclude: []string{space.URL("site/uploads")}}
	options.Events.Warning = func(text string) { warnings += text }
	if restoreTo(t, r, "n", space.URL("site"), options); !strings.Contains(warnings, "back up: videos;") {
		t.Errorf("the warnings are %q", warnings)
	}
	options.DryRun, options.KeepExcluded = false, true
	restoreTo(t, r, "n", space.URL("site"), options)
	wantInHDFS(t, space, files{
		"site": "/", "site/f": "new", "site/uploads": "/", "site/uploads/u": "mine", "site/videos": "/", "site/videos/v": "mine",
	})
}

func TestHDFSDirectoriesOnTheWayKeepTheirModesUnlessUnfinished(t *testing.T) {
	space := spaceWith(t, files{"shared/sub/old": "old"})
	r, _ := repoWith(t, files{"sub/note": "new"})
	testkit.Must(t, errors.Join(space.Client.Chmod(space.Path("shared"), 0o1777), space.Client.Chmod(space.Path("shared/sub"), 0o1700)))
	restoreTo(t, r, "n", space.URL("shared"), restore.Options{Overwrite: true, Include: []string{"note"}})
	for dir, want := range map[string]fs.FileMode{"shared": 0o777, "shared/sub": 0o755} {
		info, err := space.Client.Stat(space.Path(dir))
		if testkit.Must(t, err); info.Mode().Perm() != want {
			t.Errorf("%s has the mode %v", dir, info.Mode())
		}
	}
}

// A partial file in HDFS may be another restore's, which is still writing it.
func TestHDFSPartialFilesGoOnlyWithDelete(t *testing.T) {
	const partial = ".casstor-partial-theirs"
	space := spaceWith(t, files{partial: "half"})
	r, _ := repoWith(t, files{"f": "new"})
	restoreTo(t, r, "n", space.URL(""), restore.Options{Overwrite: true})
	wantInHDFS(t, space, files{partial: "half", "f": "new"})
	if result := restoreTo(t, r, "n", space.URL(""), restore.Options{Overwrite: true, Delete: true}); result.Deleted != 1 {
		t.Errorf("the result is %+v", result)
	}
	wantInHDFS(t, space, files{"f": "new"})
}
