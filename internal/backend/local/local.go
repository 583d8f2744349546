// Package local keeps a repository in a directory. Every file is written under
// tmp, synced, and then given its name, after which it never changes. An Array does
// the same over several directories, with parity.
package local

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/paths"
)

const (
	configFile = "config"
	lockFile   = "lock"
	packsDir   = "packs"
	indexDir   = "index"
	tmpDir     = "tmp"
	damagedDir = "damaged"
)

// Backend implements backend.Backend on a directory.
type Backend struct {
	*packStore
	disk disk
}

// sizes are the thresholds that tests shrink.
type sizes struct {
	packBytes  int
	runEntries int
}

type settings struct {
	hook  Hook
	sizes sizes
}

// An Option changes how a Backend or an Array writes.
type Option func(*settings)

// WithSizes sets how many bytes fill a pack, and how many entries a new run.
func WithSizes(packBytes, runEntries int) Option {
	return func(s *settings) { s.sizes = sizes{packBytes, runEntries} }
}

func settingsOf(options []Option) settings {
	s := settings{sizes: sizes{packBytes: 32 << 20, runEntries: 64 << 10}}
	for _, option := range options {
		option(&s)
	}
	return s
}

func newBackend(d disk, options []Option) *Backend {
	s := settingsOf(options)
	d.hook, d.remote = s.hook, remoteAt(d.root)
	b := &Backend{disk: d}
	b.packStore = newPackStore(oneDisk{d}, b.createRecord, s.sizes)
	return b
}

// Create prepares dir for a config. It fails with backend.ErrExists if dir has
// one, and refuses a directory that holds anything else.
func Create(dir string, options ...Option) (*Backend, error) {
	dir, err := paths.Absolute(dir)
	if err != nil {
		return nil, err
	}
	if err := makeRoot(dir); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	// Looked for after the listing, which a racing Create may have filled.
	if hasConfig(dir) {
		return nil, backend.ErrExists
	}
	// An interrupted Create leaves the first two, and a fresh file system has the third.
	harmless := []string{tmpDir, string(backend.Keys), "lost+found"}
	for _, entry := range entries {
		if !slices.Contains(harmless, entry.Name()) {
			return nil, fmt.Errorf("the directory is not empty: it holds %q", entry.Name())
		}
	}
	return newBackend(disk{root: dir}, options), nil
}

// hasConfig reports whether dir is a repository, or one of a repository's disks.
func hasConfig(dir string) bool {
	return slices.ContainsFunc([]string{configFile, copyPath(backend.ConfigKey())}, disk{root: dir}.surelyHas)
}

// makeRoot is os.MkdirAll that lasts through a power cut.
func makeRoot(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeRoot(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, dirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

// Open opens the repository in dir. It writes nothing there.
func Open(dir string, options ...Option) (*Backend, error) {
	dir, err := paths.Absolute(dir)
	if err != nil {
		return nil, err
	}
	d := disk{root: dir, hook: settingsOf(options).hook}
	config, err := d.stat(configFile)
	if err == nil {
		d.access, d.sentinel = accessLike(config), configFile
		return newBackend(d, options), nil
	} else if !isGone(err) {
		return nil, err
	}
	switch hasPacks, err := d.exists(packsDir); {
	case err != nil:
		return nil, err
	case hasPacks:
		return nil, fmt.Errorf("its config is %w", object.ErrMissing)
	}
	return nil, backend.ErrNoRepository
}

// Dirs serves backend.Dirs.
func (b *Backend) Dirs() []string { return []string{b.disk.root} }

// Parallelism implements backend.Backend.
func (b *Backend) Parallelism() int { return 2 }

// Close implements backend.Backend.
func (b *Backend) Close() error {
	b.index.close()
	return nil
}
