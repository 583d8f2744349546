package dir

import (
	"fmt"
	"os"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/fs/paths"
)

// Create prepares dir for a config. It fails with backend.ErrExists if dir has
// one, and refuses a directory that holds anything else.
func Create(dir string, hook disk.Hook) (*Store, error) {
	dir, err := paths.Absolute(dir)
	if err != nil {
		return nil, err
	}
	if err := disk.MakeRoot(dir); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	// Looked for after the listing, which a racing Create may have filled.
	if disk.HasConfig(dir) || (disk.Disk{Root: dir}).SurelyHas(blob.SpareConfigName) {
		return nil, backend.ErrExists
	}
	for _, entry := range entries {
		if !blob.AllowsCreate(entry.Name()) {
			return nil, fmt.Errorf("the directory is not empty: it holds %q", entry.Name())
		}
	}
	return newStore(disk.Disk{Root: dir, Hook: hook}), nil
}

// Open opens the repository in dir. It writes nothing there.
func Open(dir string, hook disk.Hook) (*Store, error) {
	dir, err := paths.Absolute(dir)
	if err != nil {
		return nil, err
	}
	d := disk.Disk{Root: dir, Hook: hook}
	config, err := d.Stat(blob.ConfigName)
	if blob.IsAbsent(err) {
		config, err = d.Stat(blob.SpareConfigName)
	}
	if err == nil {
		d.Access, d.Sentinel = disk.AccessLike(config), blob.ConfigName
		// Either copy of the config may be lost, or away while it is mended.
		if hasSpares, err := d.Exists(backend.SpareDir); err != nil {
			return nil, err
		} else if hasSpares {
			d.Sentinel = backend.SpareDir
		}
		return newStore(d), nil
	} else if !blob.IsAbsent(err) {
		return nil, err
	}
	switch hasPacks, err := d.Exists(blob.PacksDir); {
	case err != nil:
		return nil, err
	case hasPacks:
		return nil, backend.ErrConfigMissing
	}
	return nil, backend.ErrNoRepository
}
