package paths_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/testkit"
)

func TestExpandAgreesWithGlobWhereAllCanBeRead(t *testing.T) {
	root := t.TempDir()
	t.Chdir(root)
	for _, path := range []string{"a/docs/x.txt", "a/docs/.y.txt", "b/docs", "c/other", "d*/docs/z", "file"} {
		testkit.Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		testkit.Write(t, path, nil)
	}
	for link, target := range map[string]string{"loop": "loop", "dangling": "nowhere", "e": "a"} {
		testkit.Must(t, os.Symlink(target, link))
	}
	for _, pattern := range []string{"*", "*/docs", "*/docs/*.txt", "?/*/*", "[ab]/docs", `d\*/*`, "none/*", "file/*", "*/none", "[", "a/docs"} {
		for _, pattern := range []string{pattern, root + "/" + pattern} {
			got := paths.Listings{}.Expand(pattern)
			if want, _ := filepath.Glob(pattern); !slices.Equal(got, want) {
				t.Errorf("%s gave %q, want %q", pattern, got, want)
			}
		}
	}
}
