package store_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func TestSourceRemovedDuringTheStore(t *testing.T) {
	for _, inside := range []string{"", "file"} {
		plain, dir := testkit.NewRepo(t)
		top := filepath.Join(t.TempDir(), "source")
		source := filepath.Join(top, inside)
		testkit.Write(t, filepath.Join(top, "file"), testkit.Bytes(1, 5<<20))
		storePath(t, plain, source, store.Options{})
		testkit.Write(t, filepath.Join(top, "file"), testkit.Bytes(2, 5<<20))
		// The last version is first read when the source is open.
		remove := sync.OnceValue(func() error { return os.RemoveAll(top) })
		r := testkit.Watch{OnGet: func(context.Context, []object.Ref) error { return remove() }}.Over(t, testkit.Open(t, dir))
		_, err := store.Path(t.Context(), r, source, "x", store.Options{})
		gaps := versions(t, r)[1].Gaps
		if !errors.Is(err, repo.ErrIncomplete) || len(gaps) != 1 || !strings.Contains(gaps[0].Cause, "removed") {
			t.Errorf("the store of %s gave %v, with the gaps %+v", source, err, gaps)
		}
	}
}
