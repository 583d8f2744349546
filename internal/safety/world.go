package safety

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/casstor/casstor/chunking"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/seal"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// World is what every run starts from. Each of its versions has a tag of its own.
//
//	a       a file with three versions, and a fourth that is removed
//	t       a tree with two versions
//	f/x f/y files in a folder, with two versions and one
//	old     removed. Its blocks share packs with live ones, and a cleanup would free them
//
// Beside it are a source tree, and another repository with the name r. Both hold old's data.
type World struct {
	storage Storage
	scratch string
	other   *repo.Repository
	// start is the live versions, and data what each file version holds, by its tag.
	start state
	data  map[string][]byte
	// references are by the command's name.
	references map[string]reference
}

const addition = "and one line more\n"

func piece(seed uint64) []byte { return testkit.Bytes(seed, 3*testkit.BlockSize) }

// Settings are those of a World's repositories.
func Settings() (s repository.Settings, err error) {
	s.Compression = seal.Compression(repo.CompressionOff)
	s.Chunking, err = chunking.ForBlockSize(testkit.BlockSize, chunking.DefaultPolynomial)
	return s, err
}

// NewWorld keeps its files in scratch, and must be closed.
func NewWorld(ctx context.Context, storage Storage, scratch string) (w *World, err error) {
	w = &World{storage: storage, scratch: scratch, references: map[string]reference{}, data: map[string][]byte{
		"a1": piece(1), "a2": slices.Concat(piece(1), piece(2)), "a3": piece(3), "a4": piece(4), "x1": piece(5), "x2": piece(6), "y1": []byte("y"),
		"old1": slices.Concat(piece(7), piece(8), piece(2)), "r1": piece(7), "r2": slices.Concat(piece(7), piece(8), piece(9)),
	}}
	for name, data := range map[string][]byte{"kept": piece(8)[:100], "sub/file": piece(10), "sub/secret": []byte("secret")} {
		err = errors.Join(err, writeFile(filepath.Join(w.source(), name), data))
	}
	if err != nil {
		return nil, err
	}
	if w.other, err = w.newRepository(ctx); err != nil {
		return nil, err
	}
	err = errors.Join(w.storeFile(ctx, w.other, "r", "r1"), w.storeFile(ctx, w.other, "r", "r2"))
	if err == nil {
		err = storage.Prepare(ctx, func(b backend.Backend) error { return w.fill(ctx, b) })
	}
	if err == nil {
		err = writeFile(filepath.Join(w.source(), "revived"), w.data["old1"])
	}
	if err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

// Close frees what the World holds open.
func (w *World) Close() error { return w.other.Close() }

func (w *World) source() string { return filepath.Join(w.scratch, "source") }

func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}

// newRepository makes an empty one, that no harness disturbs.
func (w *World) newRepository(ctx context.Context) (*repo.Repository, error) {
	scratch, err := os.MkdirTemp(w.scratch, "other")
	if err != nil {
		return nil, err
	}
	d := Directory{Scratch: scratch}
	if err := d.Prepare(ctx, func(b backend.Backend) error { return second(create(ctx, b)) }); err != nil {
		return nil, err
	}
	_, r, err := connect(ctx, d.site(d.original()), open, WithLock)
	return r, err
}

// discard removes what newRepository has made.
func discard(r *repo.Repository) error {
	return errors.Join(r.Close(), os.RemoveAll(filepath.Dir(filepath.Dir(testkit.Inner(r).Dirs()[0]))))
}

func second[T any](_ T, err error) error { return err }

func create(ctx context.Context, b backend.Backend) (*repo.Repository, error) {
	settings, err := Settings()
	if err != nil {
		return nil, err
	}
	v, err := repository.Create(ctx, b, settings, "")
	return (*repo.Repository)(v), err
}

func connect(ctx context.Context, site Site, gate Gate, locking Locking) (context.Context, *repo.Repository, error) {
	ctx, b, err := site.Connect(ctx, gate, locking)
	if err != nil {
		return nil, nil, err
	}
	v, err := repository.Open(ctx, b, repository.Unlock{})
	if err != nil {
		return nil, nil, errors.Join(err, b.Close())
	}
	return ctx, (*repo.Repository)(v), nil
}

func (w *World) storeFile(ctx context.Context, r *repo.Repository, name, tag string) error {
	return second(store.Stream(ctx, r, bytes.NewReader(w.data[tag]), name, store.Options{Tags: []string{tag}}))
}

func (w *World) fill(ctx context.Context, b backend.Backend) error {
	r, err := create(ctx, b)
	for _, v := range [][2]string{{"old", "old1"}, {"a", "a1"}, {"a", "a2"}, {"a", "a3"}, {"a", "a4"}, {"f/x", "x1"}, {"f/x", "x2"}, {"f/y", "y1"}} {
		if err == nil {
			err = w.storeFile(ctx, r, v[0], v[1])
		}
	}
	for _, tag := range []string{"t1", "t2"} {
		if err == nil {
			err = writeFile(filepath.Join(w.source(), "changing"), []byte(tag))
		}
		if err == nil {
			_, err = store.Path(ctx, r, w.source(), "t", store.Options{Tags: []string{tag}})
		}
	}
	if err == nil {
		_, err = r.Remove(ctx, []string{"old", "a@4"}, repo.RemoveOptions{})
	}
	if err == nil {
		w.start, err = observe(ctx, r)
	}
	if err != nil {
		return fmt.Errorf("fill the repository: %w", err)
	}
	return nil
}
