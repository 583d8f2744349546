package store_test

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func TestSizesThatAddUpToTooMuchStopNoStore(t *testing.T) {
	dir, err := os.MkdirTemp("/dev/shm", "casstor") //nolint:usetesting // only a tmpfs takes such sizes
	testkit.Must(t, err)
	defer func() { testkit.Must(t, os.RemoveAll(dir)) }()
	for _, name := range []string{"a", "b", "c"} {
		testkit.Sparse(t, filepath.Join(dir, name), math.MaxInt64-1<<20)
	}
	r, _ := testkit.NewRepo(t)
	result, err := store.Path(t.Context(), r, dir, "x", store.Options{})
	if testkit.Must(t, err); result.Files != 3 || result.Bytes != math.MaxInt64 {
		t.Errorf("it gave %+v", result)
	}
	made, err := r.Copy(t.Context(), "x/a", "x/d", repo.EditOptions{})
	if testkit.Must(t, err); made[0].Files != 4 || made[0].Bytes != math.MaxInt64 {
		t.Errorf("the copy gave %+v", made)
	}
	_, err = store.Append(t.Context(), r, strings.NewReader(strings.Repeat("x", 2<<20)), "x/a", store.AppendOptions{})
	if err == nil || !strings.Contains(err.Error(), "8 EiB") {
		t.Errorf("appending gave %v", err)
	}
}
