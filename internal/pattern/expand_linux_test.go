package pattern_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/pattern"
	"github.com/casstor/casstor/internal/testkit"
)

func TestAListingThatFailedOnceStaysUnlistable(t *testing.T) {
	root := t.TempDir()
	t.Chdir(root)
	testkit.Must(t, os.Mkdir("logs", 0o700))
	testkit.Write(t, "logs/a.log", nil)

	var limit syscall.Rlimit
	testkit.Must(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	testkit.Must(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Max: limit.Max}))
	listings := pattern.Listings{}
	matches := listings.Expand("logs/*.log")
	testkit.Must(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit))

	if !slices.Equal(matches, []string{"logs/*.log"}) {
		t.Fatalf("without a descriptor it matched %q", matches)
	}
	if dir, cause := listings.Unlistable(filepath.Join(root, matches[0])); dir != filepath.Join(root, "logs") || !errors.Is(cause, syscall.EMFILE) {
		t.Errorf("unlistable is %q, because of %v", dir, cause)
	}
}
