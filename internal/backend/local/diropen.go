package local

import (
	"fmt"
	"os"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/paths"
)

// createDir prepares dir for a config. It fails with backend.ErrExists if dir has
// one, and refuses a directory that holds anything else.
func createDir(dir string, hook Hook) (*oneDisk, error) {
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
	return newOneDisk(disk{root: dir, hook: hook}), nil
}

// openDir opens the repository in dir. It writes nothing there.
func openDir(dir string, hook Hook) (*oneDisk, error) {
	dir, err := paths.Absolute(dir)
	if err != nil {
		return nil, err
	}
	d := disk{root: dir, hook: hook}
	config, err := d.stat(configFile)
	if err == nil {
		d.access, d.sentinel = accessLike(config), configFile
		return newOneDisk(d), nil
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
