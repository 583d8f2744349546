// Package tree encodes directories as listings, and reads them back.
package tree

import (
	"fmt"
	"io/fs"
	"math"
	"strings"
	"time"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/wire"
)

// Limits of the format. A store refuses what is past them.
const (
	MaxNameSize   = 1024
	MaxTargetSize = 64 << 10
	MaxXattrsSize = 1 << 20
	MaxDepth      = 2048

	// MaxOwnerSize bounds a user's or group's name.
	MaxOwnerSize = 256
	// MaxEntrySize has room for all of the above, and for fields to come.
	MaxEntrySize = MaxXattrsSize + 256<<10
)

// NoID is the UID and GID of an entry whose source knows owners only by name. To
// chown it means no change.
const NoID = 1<<32 - 1

// Type is what an entry is.
type Type uint8

// The values are stored.
const (
	File Type = iota + 1
	Dir
	Symlink
	CharDevice
	BlockDevice
	FIFO
	Socket
)

func (t Type) String() string {
	return [...]string{"unknown", "file", "directory", "symlink", "char-device", "block-device", "fifo", "socket"}[t]
}

// Time is a time of any year.
type Time struct {
	Sec  int64
	Nsec uint32
}

// TimeOf converts from the standard library's type.
func TimeOf(t time.Time) Time { return Time{t.Unix(), uint32(t.Nanosecond())} }

// Go converts to the standard library's type.
func (t Time) Go() time.Time { return time.Unix(t.Sec, int64(t.Nsec)) }

// Xattr is an extended attribute. ACLs and capabilities are among them.
type Xattr struct{ Name, Value string }

// These attributes hold POSIX ACLs.
const (
	AccessACL  = "system.posix_acl_access"
	DefaultACL = "system.posix_acl_default"
)

// Entry is one name in a directory, or the root of a version. Its strings are
// bytes, which need not be UTF-8.
type Entry struct {
	Type Type
	Name string
	// Mode is the permissions with the setuid, setgid and sticky bits.
	Mode        uint32
	UID, GID    uint32
	User, Group string
	ModTime     Time
	// Content is a file's bytes or a directory's listing.
	Content      object.Ref
	Target       string
	Major, Minor uint32
	// Xattrs are sorted by name.
	Xattrs []Xattr

	// Links is set when the inode has several names. Entries that agree in Volume
	// and Inode are then one file.
	Links         uint32
	Volume, Inode uint64
	// ChangeTime serves only to tell that a file is as the last store saw it.
	ChangeTime Time
	// Unstable marks a file that changed while it was read.
	Unstable bool

	// Unknown goes wherever the entry does. It counts in no comparison, since it may mean
	// as little as ChangeTime, and an earlier release may have dropped it.
	Unknown wire.Unknown
}

// Shrink drops the fields that can take a megabyte, from an entry that will not be written.
func (e *Entry) Shrink() { e.Xattrs, e.Unknown = nil, "" }

// CheckName says why name cannot be in a listing, if it cannot.
func CheckName(name string) error {
	switch {
	case len(name) > MaxNameSize:
		return fmt.Errorf("a name of %d bytes is past the limit of %d", len(name), MaxNameSize)
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return fmt.Errorf("%q is not a file name", name)
	}
	return nil
}

// CheckTarget says why target cannot be a symbolic link's, if it cannot.
func CheckTarget(target string) error {
	if target == "" || len(target) > MaxTargetSize || strings.Contains(target, "\x00") {
		return fmt.Errorf("its target is empty, has a NUL byte, or is past the limit of %d bytes", MaxTargetSize)
	}
	return nil
}

// OwnerName cuts a user's or a group's name to what an entry takes.
func OwnerName(name string) string { return name[:min(len(name), MaxOwnerSize)] }

// AddSizes stops at the largest size, which two sparse files can pass.
func AddSizes(a, b int64) int64 { return a + min(b, math.MaxInt64-a) }

// XattrsSize returns what the attributes count against MaxXattrsSize.
func XattrsSize(xattrs []Xattr) (size int) {
	const framing = 16
	for _, x := range xattrs {
		size += len(x.Name) + len(x.Value) + framing
	}
	return size
}

// FileMode returns the type and mode as the standard library has them.
func (e *Entry) FileMode() fs.FileMode {
	mode := fs.FileMode(e.Mode).Perm() | [...]fs.FileMode{
		Dir: fs.ModeDir, Symlink: fs.ModeSymlink, CharDevice: fs.ModeDevice | fs.ModeCharDevice,
		BlockDevice: fs.ModeDevice, FIFO: fs.ModeNamedPipe, Socket: fs.ModeSocket,
	}[e.Type]
	for i, flag := range [...]fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if e.Mode&(0o1000<<i) != 0 {
			mode |= flag
		}
	}
	return mode
}
