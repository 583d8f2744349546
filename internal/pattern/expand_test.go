package pattern_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/pattern"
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
	for _, typed := range []string{"*", "*/docs", "*/docs/*.txt", "?/*/*", "[ab]/docs", `d\*/*`, "none/*", "file/*", "*/none", "[", "a/docs"} {
		for _, typed := range []string{typed, root + "/" + typed} {
			got := pattern.Listings{}.Expand(typed)
			if want, _ := filepath.Glob(typed); !slices.Equal(got, want) {
				t.Errorf("%s gave %q, want %q", typed, got, want)
			}
		}
	}
}

func TestExpandKnowsTheWildcardsOfPatterns(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, path := range []string{"p/a.jpg", "p/2025/b.jpg", "p/2025/may/c.jpg", "p/2025/may/d.txt", "p/cache/!e", "p/cache/cafe\u0301.md"} {
		testkit.Write(t, path, nil)
	}
	testkit.Must(t, os.Symlink("..", "p/2025/up"))
	photos := []string{"p/a.jpg", "p/2025/b.jpg", "p/2025/may/c.jpg"}
	for typed, want := range map[string][]string{
		"p/[!c]*":             {"p/2025", "p/a.jpg"},
		"p/[^c]*":             {"p/2025", "p/a.jpg"},
		"p/[[:digit:]]*":      {"p/2025"},
		"p/cache/!*":          {"p/cache/!e"},
		"p/cache/caf\u00e9.*": {"p/cache/cafe\u0301.md"},
		"p/**/*.jpg":          photos,
		"**/**/*.jpg":         photos,
		"p/**/may/d.txt":      {"p/2025/may/d.txt"},
		"p/**":                {"p/2025", "p/a.jpg", "p/cache"},
		"p/**.jpg":            {"p/a.jpg"},
		"p/**/none":           nil,
		"p/a.jpg/**/*":        nil,
	} {
		if got := (pattern.Listings{}).Expand(typed); !slices.Equal(got, want) {
			t.Errorf("%s gave %q, want %q", typed, got, want)
		}
	}
}
