package testkit

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/repo"
)

// Watch sees calls on their way to a back end, and may delay or fail them.
type Watch struct {
	backend.Backend
	OnGet func(ctx context.Context, refs []object.Ref) error
	OnPut func(ctx context.Context, objects []backend.Object) error
	// OnCreate sees the records that writers make, and all others.
	OnCreate func(ctx context.Context, key backend.RecordKey, data []byte) error
}

// Over returns a handle on the plain repository r whose calls pass through w.
func (w Watch) Over(t testing.TB, r *repo.Repository) *repo.Repository {
	w.Backend = Inner(r).Backend()
	return On(t, w)
}

// Get implements backend.Objects.
func (w Watch) Get(ctx context.Context, refs []object.Ref, found func(int, []byte)) error {
	if w.OnGet != nil {
		if err := w.OnGet(ctx, refs); err != nil {
			return err
		}
	}
	return w.Backend.Get(ctx, refs, found)
}

// CreateRecord implements backend.Catalog.
func (w Watch) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return w.create(ctx, key, data, w.Backend.CreateRecord)
}

func (w Watch) create(ctx context.Context, key backend.RecordKey, data []byte, create func(context.Context, backend.RecordKey, []byte) error) error {
	if w.OnCreate != nil {
		if err := w.OnCreate(ctx, key, data); err != nil {
			return err
		}
	}
	return create(ctx, key, data)
}

// Unwrap serves backend.Find.
func (w Watch) Unwrap() backend.Backend { return w.Backend }

// Begin implements backend.Backend.
func (w Watch) Begin(ctx context.Context) (backend.Writer, error) {
	writer, err := w.Backend.Begin(ctx)
	if err != nil {
		return nil, err
	}
	return watchedWriter{writer, w}, nil
}

type watchedWriter struct {
	backend.Writer
	watch Watch
}

func (w watchedWriter) Put(ctx context.Context, objects []backend.Object) error {
	if w.watch.OnPut != nil {
		if err := w.watch.OnPut(ctx, objects); err != nil {
			return err
		}
	}
	return w.Writer.Put(ctx, objects)
}

func (w watchedWriter) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return w.watch.create(ctx, key, data, w.Writer.CreateRecord)
}

// PackWith returns the pack in a local repository that holds some bytes as they are.
func PackWith(t testing.TB, dir string, stored []byte) (path string, offset int) {
	t.Helper()
	packs, err := filepath.Glob(filepath.Join(dir, "packs", "*", "*"))
	Must(t, err)
	for _, path := range packs {
		if offset := bytes.Index(Read(t, path), stored); offset >= 0 {
			return path, offset
		}
	}
	t.Fatalf("no pack holds %.20q", stored)
	return "", 0
}

// Flip flips one bit of a file.
func Flip(t testing.TB, path string, offset int) {
	t.Helper()
	data := Read(t, path)
	data[offset] ^= 4
	Must(t, os.WriteFile(path, data, 0o600))
}

// Corrupt flips a bit in the block that holds stored.
func Corrupt(t testing.TB, dir string, stored []byte) {
	t.Helper()
	path, offset := PackWith(t, dir, stored)
	Flip(t, path, offset)
}
