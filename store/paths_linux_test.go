package store_test

import (
	"errors"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func TestAWildcardThatWasNotExpandedIsAGapOfItsDirectory(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	dir := t.TempDir()
	testkit.Write(t, filepath.Join(dir, "a.log"), []byte("a"))
	testkit.Write(t, filepath.Join(dir, "notes"), []byte("b"))
	_, err := store.Paths(t.Context(), r, store.Selection{
		Listed:     []string{filepath.Join(dir, "*.log"), filepath.Join(dir, "notes")},
		Unlistable: map[string]error{dir: syscall.EIO},
	}, "x", store.Options{})
	if gaps := versions(t, r)[0].Gaps; !errors.Is(err, repo.ErrIncomplete) || len(gaps) != 1 || "/"+gaps[0].Path != dir || !gaps[0].Below {
		t.Errorf("the store gave %v, with the gaps %+v", err, gaps)
	}
}
