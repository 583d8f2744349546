package target

import (
	"context"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// Self is a directory's name for itself, in Chmod and Compare.
const Self = "."

// The bits of a mode that lend the owner's or the group's rights.
const (
	Setuid = 0o4000
	Setgid = 0o2000
)

// Dir is an open directory of a target. No method follows a symbolic link.
type Dir interface {
	// Path names an entry for messages, and Inside by its path from the root, with slashes.
	Path(name string) string
	Inside(name string) string

	Stat() (Info, error)
	// Lstat fails with fs.ErrNotExist if nothing has the name.
	Lstat(name string) (Info, error)
	// Children visits the names in any order. Visit does not use the target.
	Children(visit func(fsys.Child) error) error
	// Mount is the same for all directories of one mounted file system.
	Mount() (fsys.Mount, error)
	// Compare says what restoring e over old, of the same type, would change. It fetches no block.
	Compare(ctx context.Context, name string, e *tree.Entry, old Info) (Difference, error)

	// OpenDir opens a subdirectory to fill it, and OpenToTraverse only to reach the names in it.
	OpenDir(name string) (Dir, error)
	OpenToTraverse(name string) (Dir, error)
	// KeepOpen keeps the directory usable until Close, whatever permissions it gets.
	KeepOpen() error
	Close()

	// Mkdir fails with fs.ErrExist if anything has the name.
	Mkdir(name string, mode uint32) error
	// Remove is for anything but a directory, and RemoveDir fails unless that is empty.
	Remove(name string) error
	RemoveDir(name string) error
	Chmod(name string, mode uint32) error
	// RemoveDefaultACL removes what the directory would hand down to new files.
	RemoveDefaultACL() error
	// SetMetadata gives the directory all that it can of e's. With prune, it removes the
	// attributes that e lacks.
	SetMetadata(e *tree.Entry, prune bool) error
}

// Info describes an entry, as far as the target knows such things.
type Info struct {
	fsys.Info
	// User and Group are set where owners have only names.
	User, Group string
	// IsMine means that the user who restores owns it.
	IsMine bool
	// KnownEmpty marks an empty directory, where that takes no listing to tell.
	KnownEmpty bool
}

// Difference is how an entry of the target differs from a stored one.
type Difference int

// A target that always writes a file anew says that its content differs.
const (
	Same Difference = iota
	MetadataDiffers
	ContentDiffers
)
