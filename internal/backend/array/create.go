package array

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/usage"
)

// Create prepares home and others for a config. others may name home too. It fails
// with backend.ErrExists if home has a config, and refuses a directory that holds anything else.
func Create(ctx context.Context, home string, others []string, layout backend.Layout, hook disk.Hook) (*Store, error) {
	dirs, err := arrayDirs(home, others, layout)
	if err != nil {
		return nil, err
	}
	if err := checkUnused(dirs); err != nil {
		return nil, err
	}
	list := membership{array: blob.NewID(), layout: layout}
	maker := &Store{hook: hook}
	var members []*memberDisk
	for _, dir := range dirs {
		if err := disk.MakeRoot(dir); err != nil {
			return nil, err
		}
		entry := member{blob.NewID(), serving, dir}
		list.listed, members = append(list.listed, entry), append(members, &memberDisk{member: entry, disk: maker.diskAt(dir)})
	}
	// A racing init has either written its config by now, or will find its disks gone.
	slices.SortFunc(members, func(a, b *memberDisk) int { return strings.Compare(a.path, b.path) })
	unlock, failures, err := lockEach(members, catalogLockFile, disk.WaitForCatalog(ctx))
	if err != nil {
		return nil, err
	}
	defer func() { _ = unlock() }()
	if err := checkUnused(dirs); err != nil {
		return nil, err
	}
	first := history{{id: blob.NewID()}}
	for _, m := range members {
		if err = failures[m.id]; err == nil {
			err = m.disk.initDisk(list, m.id, first)
		}
		if err != nil {
			return nil, m.blame(err)
		}
	}
	return Open(ctx, dirs[0], hook)
}

func arrayDirs(home string, others []string, layout backend.Layout) (dirs []string, err error) {
	homeNamed := false
	for i, name := range slices.Concat([]string{home}, others) {
		dir, err := diskDir(name)
		if err != nil {
			return nil, err
		}
		if i > 0 && !homeNamed && paths.Physical(dir) == paths.Physical(dirs[0]) {
			homeNamed = true
			continue
		}
		if err := checkApart(dir, dirs); err != nil {
			return nil, err
		}
		dirs = append(dirs, dir)
	}
	if len(dirs) < layout.Shards() || len(dirs) > maxDisks {
		return nil, usage.Errorf("parity %s needs from %d to %d disks, and there are %d with the repository's own directory",
			layout, layout.Shards(), maxDisks, len(dirs))
	}
	return dirs, nil
}

func diskDir(name string) (string, error) {
	if name == "" || strings.Contains(name, "://") {
		return "", usage.Errorf("a disk is empty or a URL, and must be a directory")
	}
	return paths.Absolute(name)
}

func checkApart(dir string, others []string) error {
	for _, other := range others {
		if paths.Overlap(dir, other) || paths.Same(dir, other) {
			return usage.Errorf("the disks %s and %s are the same directory, or one holds the other", other, dir)
		}
	}
	return nil
}

// checkUnused allows what an interrupted init leaves, and what a fresh file system has.
func checkUnused(dirs []string) error {
	for i, dir := range dirs {
		switch used := disk.HasConfig(dir); {
		case used && i == 0:
			return backend.ErrExists
		case used:
			return fmt.Errorf("%s belongs to a repository", dir)
		}
		err := checkHoldsOnly(dir, func(name string) bool {
			return isMarkerFile(name) || (name == membershipFile && IsDisk(dir)) || (name == recordsDir && holdsOnlyKeys(dir))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// isMarkerFile is true of the empty files that come and go with a disk's membership.
func isMarkerFile(name string) bool {
	return isIdentity(name) || strings.HasPrefix(name, replacesPrefix) ||
		strings.HasPrefix(name, epochPrefix) || strings.HasPrefix(name, stampPrefix)
}

func holdsOnlyKeys(dir string) bool {
	return checkHoldsOnly(filepath.Join(dir, recordsDir), func(name string) bool {
		return name == string(backend.Keys) || name == string(backend.Config)
	}) == nil
}

func checkHoldsOnly(dir string, harmless func(name string) bool) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		if name := entry.Name(); !harmless(name) && !slices.Contains([]string{blob.TmpDir, blob.LockName, catalogLockFile, "lost+found"}, name) {
			return fmt.Errorf("%s is not empty: it holds %q", dir, name)
		}
	}
	return err
}

// initDisk makes an unused directory a disk of list.
func (d volume) initDisk(list membership, id blob.ID, h history) error {
	if err := d.dropIdentity(); err != nil {
		return err
	}
	if err := d.Replace(membershipFile, list.encode()); err != nil {
		return err
	}
	if err := d.addStamps(h); err != nil {
		return err
	}
	return d.Name(identityName(list.array, id), d.Touch)
}

// dropIdentity takes the identity first, since a disk without its stamps seems diverged.
func (d volume) dropIdentity() error {
	names, err := d.List(".")
	for _, name := range names {
		if err == nil && isIdentity(name) {
			err = d.Name(name, d.Remove)
		}
	}
	for _, name := range names {
		if err == nil && isMarkerFile(name) && !isIdentity(name) {
			err = d.Remove(name)
		}
	}
	return err
}
