// Package fsys reaches files relative to open directories. It follows no symbolic
// link below the directory that it starts from, and a path may be of any length.
// Its errors name the call but not the file, which the caller knows better.
package fsys

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/fs/oserror"
	"github.com/casstor/casstor/internal/tree"
)

// Identity tells files apart on this machine.
type Identity struct{ Device, Inode uint64 }

// Info is what the system says of a file.
type Info struct {
	Identity
	Type                tree.Type
	Mode                uint32
	UID, GID            uint32
	Size                int64
	ModTime, ChangeTime tree.Time
	Links               uint32
	Major, Minor        uint32
	// Sparse means that the file takes less room than its size.
	Sparse bool
}

// Dir is an open directory. It is usable until it, or one that it was opened from, is closed.
type Dir struct {
	handle dirHandle
	parent *Dir
	name   string
}

// Path returns the path by which name in d was reached. It works after Close.
func (d *Dir) Path(name string) string { return filepath.Join(d.Root().name, d.Inside(name)) }

// Inside returns the path of name from the directory that the walk began in,
// with slashes.
func (d *Dir) Inside(name string) string {
	elements := []string{name}
	for ; d.parent != nil; d = d.parent {
		elements = append(elements, d.name)
	}
	slices.Reverse(elements)
	return strings.Join(elements, "/")
}

// Root returns the directory that the walk began in.
func (d *Dir) Root() *Dir {
	for d.parent != nil {
		d = d.parent
	}
	return d
}

// Mount tells file systems apart, and also two mounts of one.
type Mount struct{ device, id uint64 }

// Mount returns where d lies.
func (d *Dir) Mount() (Mount, error) {
	info, err := d.Stat()
	if err != nil {
		return Mount{}, err
	}
	id, err := d.mountID()
	return Mount{info.Device, id}, err
}

// Child is a name in a directory, with as much of its type as comes free.
type Child struct {
	Name string
	// Type is tree.File, tree.Dir, or zero for all else.
	Type tree.Type
	// Size counts if HasSize, which is where a listing tells it.
	HasSize bool
	Size    int64
}

// Children calls visit for each name in d, in no order.
func (d *Dir) Children(visit func(Child) error) error {
	file, err := d.openToList()
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	for {
		entries, err := file.ReadDir(1024)
		for _, entry := range entries {
			child := Child{Name: entry.Name()}
			if entry.IsDir() {
				child.Type = tree.Dir
			} else if entry.Type().IsRegular() {
				child.Type = tree.File
			}
			if err := visit(child); err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return oserror.WithoutPath(err)
		}
	}
}

// Create makes a file that only its owner can use, or fails with fs.ErrExist.
func (d *Dir) Create(name string) (*File, error) {
	return d.open(name, os.O_RDWR|os.O_CREATE|os.O_EXCL)
}

// OpenToWrite opens a file that exists.
func (d *Dir) OpenToWrite(name string) (*File, error) { return d.open(name, os.O_RDWR) }

// Identify returns the identity of the directory at path.
func Identify(path string) (Identity, error) {
	d, err := OpenDir(path)
	if err != nil {
		return Identity{}, err
	}
	defer d.Close()
	info, err := d.Stat()
	return info.Identity, err
}

// Identities returns those of the directories among paths that can be opened.
func Identities(paths []string) (ids []Identity) {
	for _, path := range paths {
		if id, err := Identify(path); err == nil {
			ids = append(ids, id)
		}
	}
	return ids
}
