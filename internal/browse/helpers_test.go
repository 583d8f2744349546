package browse_test

import (
	"bytes"
	"context"
	"io"
	"io/fs"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// meter counts what is asked of a repository.
type meter struct{ requests, bytes atomic.Int64 }

func metered(t *testing.T, r *repo.Repository) (*repo.Repository, *meter) {
	m := &meter{}
	return testkit.Watch{OnGet: func(_ context.Context, refs []object.Ref) error {
		m.requests.Add(1)
		for _, ref := range refs {
			if ref.Kind() == object.Block {
				m.bytes.Add(ref.Size)
			} else {
				m.bytes.Add(int64(object.MaxSegmentSize))
			}
		}
		return nil
	}}.Over(t, r), m
}

func storeBytes(t *testing.T, r *repo.Repository, name string, data []byte) {
	t.Helper()
	_, err := store.Stream(t.Context(), r, bytes.NewReader(data), name, store.Options{})
	testkit.Must(t, err)
}

func storeTree(t *testing.T, r *repo.Repository, name, source string) {
	t.Helper()
	_, err := store.Path(t.Context(), r, source, name, store.Options{})
	testkit.Must(t, err)
}

func fileSystem(t *testing.T, r *repo.Repository, path string) fs.FS {
	t.Helper()
	fsys, err := r.FS(t.Context(), path)
	testkit.Must(t, err)
	return fsys
}

type seekable interface {
	io.ReadSeekCloser
	io.ReaderAt
}

func open(t *testing.T, fsys fs.FS, name string) seekable {
	t.Helper()
	file, err := fsys.Open(name)
	testkit.Must(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return file.(seekable)
}
