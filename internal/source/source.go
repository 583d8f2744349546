// Package source is what a store needs of the place that it reads from. Its subpackages
// only list, describe and read. What to skip, trust or read again is decided in package store.
package source

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

var (
	// ErrMountPoint comes with the Info of a directory that is to be stored empty.
	ErrMountPoint = errors.New("it is on another file system")
	// ErrRepository is for a directory that is to be skipped.
	ErrRepository = errors.New("it is the repository or the cache")
	// ErrReplaced is for a name whose type is no longer the one that was listed.
	ErrReplaced = errors.New("it was replaced by another kind of file during the store")
)

// ChangedError is the failure of a read that a change to the file may explain.
type ChangedError struct{ Cause error }

func (e ChangedError) Error() string { return e.Cause.Error() }
func (e ChangedError) Unwrap() error { return e.Cause }

// GoneError is how Recheck names one of several directories that was removed, replaced or unmounted.
type GoneError struct{ Path string }

func (e GoneError) Error() string { return e.Path + " is gone" }

// Claim is what the user has said of an entry, whatever the exclusions say.
type Claim uint8

// Each is stronger than the one before.
const (
	Unclaimed Claim = iota
	// OnTheWay is a directory above one that is Named.
	OnTheWay
	Named
)

// Source is an open tree or single file. What waits for a server ends with the context
// that it was opened with. Errors leave out the path, which the caller knows.
type Source interface {
	// Root describes the top of a tree, which is dir, or else the file called name in dir.
	Root() (dir Dir, name string, info Info)
	// SecondWalk returns the top of a tree again, for another goroutine to list until ctx ends.
	SecondWalk(ctx context.Context) (dir Dir, done func(), err error)
	// Recheck reports whether a tree's path still leads to it. If the path of a tree or a
	// file leads nowhere, it fails with fs.ErrNotExist.
	Recheck() (same bool, err error)
	// IsFatal reports whether err means that no other file would fare better.
	IsFatal(err error) bool
	Traits() Traits
	Close()
}

// Traits say how a source is best read.
type Traits struct {
	// Readers is how many goroutines read files. Each takes BatchSize entries at a time,
	// and the walk may be Lookahead batches ahead for each.
	Readers, BatchSize, Lookahead int
	// Fingerprints means that a file's Inode is a hash of its identity and content, or 0
	// if that is unknown. Without them, only times tell of a change.
	Fingerprints bool
	// MayLackChangeTimes is asked of a source without Fingerprints.
	MayLackChangeTimes func() bool
	// Rereads means that File.ReadTo may be repeated without Begin.
	Rereads bool
}

// Dir is an open directory. Only the goroutine that walks calls Children and OpenDir.
type Dir interface {
	// Children visits the names in any order.
	Children(visit func(fsys.Child) error) error
	OpenDir(name string) (Dir, Info, error)
	Claim(name string) Claim
	// Open opens a regular file.
	Open(name string) (File, Info, error)
	// Stat follows no link, and may fail for a directory.
	Stat(name string) (Info, error)
	Readlink(name string) (string, error)
	// Xattrs takes "." for the directory itself. With an error it returns those that it could read.
	Xattrs(name string) ([]tree.Xattr, error)
	// ConfirmsDeletion reports whether a name that was listed after since, and then not
	// found, was deleted and not merely lost from sight.
	ConfirmsDeletion(since time.Time) bool
	// Path is for messages, and works after Close.
	Path(name string) string
	Close()
}

// File is an open regular file, for one goroutine.
type File interface {
	// Begin starts a reading. It takes the latest Info, and returns the one to read by.
	Begin(latest Info) (Info, error)
	// ReadTo returns how many bytes it gave, holes included: fewer than info.Size if the
	// file ended early.
	ReadTo(to Content, info Info) (int64, error)
	Xattrs() ([]tree.Xattr, error)
	// Stat is for comparing after a reading, and need not have a fingerprint.
	Stat() (Info, error)
	Close()
}

// Content takes a file's bytes in order.
type Content interface {
	io.ReaderFrom
	AddHole(size int64)
}

// Info is what a source knows of an entry. The rest is zero.
type Info struct {
	fsys.Info
	// User and Group count if HasOwnerNames. Otherwise the ids are this machine's.
	User, Group   string
	HasOwnerNames bool
	// FileID tells apart the files that one path leads to, where an open File follows its path.
	FileID uint64
	// BeingWritten means that a writer has the file open, so that its end may be out of reach.
	BeingWritten bool
	// DroppedACL means that the entry has an ACL, which the source cannot give.
	DroppedACL bool
}

// SameState reports whether two looks at a file show no sign of a change between them.
func SameState(a, b Info) bool {
	return a.FileID == b.FileID && a.Size == b.Size && a.ModTime == b.ModTime && a.ChangeTime == b.ChangeTime
}
