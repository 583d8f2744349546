// Package testkit is what the tests of several packages share.
package testkit

import (
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

// BlockSize lets small files have many blocks.
const BlockSize = 4 << 10

// Must ends the test if err is set.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Dir is t.TempDir that also cleans up read-only directories.
func Dir(t testing.TB) string {
	dir := t.TempDir()
	t.Cleanup(func() {
		_ = filepath.WalkDir(dir, func(path string, d fs.DirEntry, _ error) error {
			if d != nil && d.IsDir() {
				_ = os.Chmod(path, 0o700)
			}
			return nil
		})
	})
	return dir
}

// NewRepo makes a plain local repository with small blocks.
func NewRepo(t testing.TB) (r *repo.Repository, dir string) {
	t.Helper()
	return NewRepoWith(t, repo.InitOptions{BlockSize: BlockSize})
}

// NewRepoWith makes a local repository.
func NewRepoWith(t testing.TB, options repo.InitOptions) (r *repo.Repository, dir string) {
	t.Helper()
	dir = filepath.Join(t.TempDir(), "repo")
	r, err := repo.Init(t.Context(), dir, options)
	Must(t, err)
	t.Cleanup(func() { Must(t, r.Close()) })
	return r, dir
}

// Open opens the plain local repository in dir.
func Open(t testing.TB, dir string, options ...local.Option) *repo.Repository {
	t.Helper()
	b, err := local.Open(t.Context(), dir, options...)
	Must(t, err)
	t.Cleanup(func() { Must(t, b.Close()) })
	return On(t, b)
}

// On opens the plain repository in b, which stays the caller's to close.
func On(t testing.TB, b backend.Backend) *repo.Repository {
	t.Helper()
	v, err := repository.Open(t.Context(), b, repository.Unlock{})
	Must(t, err)
	return (*repo.Repository)(v)
}

// Inner returns what r is made of.
func Inner(r *repo.Repository) *repository.Repository { return (*repository.Repository)(r) }

// Bytes returns n bytes that do not compress, the same for the same seed.
func Bytes(seed uint64, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24)}).Read(data) // never fails
	return data
}

// Write makes a file and its directories.
func Write(t testing.TB, path string, data []byte) {
	t.Helper()
	Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	Must(t, os.WriteFile(path, data, 0o644))
}

// Read returns a file's bytes.
func Read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	Must(t, err)
	return data
}

// Problems collects what a store or a restore names.
type Problems map[string]error

// Events records into p.
func (p Problems) Events() repo.Events {
	return repo.Events{Problem: func(path string, err error) { p[filepath.Base(path)] = err }}
}
