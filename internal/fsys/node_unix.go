//go:build linux || darwin

package fsys

import (
	"errors"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/tree"
)

// Node is a file's metadata, reached by descriptor where there is one.
type Node struct {
	dir  *Dir
	name string
	fd   int
}

const noDescriptor = -1

// Node returns the metadata of name, which is not opened.
func (d *Dir) Node(name string) Node { return Node{d, name, noDescriptor} }

// Self returns d's own metadata.
func (d *Dir) Self() Node { return Node{d, ".", d.handle} }

// Node returns f's metadata.
func (f *File) Node() Node { return Node{f.dir, f.name, f.fd} }

func (n Node) either(name string, byDescriptor func() error, byName func() error) error {
	if n.fd != noDescriptor {
		return call(name, byDescriptor)
	}
	return call(name, byName)
}

// Chown sets the owner and the group. It leaves alone the one that is -1.
func (n Node) Chown(uid, gid int) error {
	return n.either("chown", func() error { return unix.Fchown(n.fd, uid, gid) },
		func() error { return unix.Fchownat(n.dir.handle, n.name, uid, gid, unix.AT_SYMLINK_NOFOLLOW) })
}

// Chmod sets the permissions of anything but a symbolic link.
func (n Node) Chmod(mode uint32) error {
	return n.either("chmod", func() error { return unix.Fchmod(n.fd, mode) }, func() error {
		err := unix.Fchmodat(n.dir.handle, n.name, mode, unix.AT_SYMLINK_NOFOLLOW)
		if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EPERM) { // Linux before 6.6, or a sandbox
			if info, statErr := n.dir.Lstat(n.name); statErr == nil && info.Type != tree.Symlink {
				return unix.Fchmodat(n.dir.handle, n.name, mode, 0)
			}
		}
		return err
	})
}

// SetModTime leaves the access time alone.
func (n Node) SetModTime(t tree.Time) error {
	modified, err := unix.TimeToTimespec(t.Go())
	if err != nil {
		return os.NewSyscallError("set time", err)
	}
	return call("set time", func() error { return n.setTimes([2]unix.Timespec{{Nsec: omitTime}, modified}) })
}

func (n Node) setTimesByName(times [2]unix.Timespec) error {
	return unix.UtimesNanoAt(n.dir.handle, n.name, times[:], unix.AT_SYMLINK_NOFOLLOW)
}

// SetXattr sets one extended attribute.
func (n Node) SetXattr(x tree.Xattr) error {
	return n.either("set "+x.Name, func() error { return unix.Fsetxattr(n.fd, x.Name, []byte(x.Value), 0) },
		func() error { return unix.Lsetxattr(n.dir.shortPath(n.name), x.Name, []byte(x.Value), 0) })
}

// RemoveXattr removes an extended attribute, if it is there.
func (n Node) RemoveXattr(name string) error {
	err := n.either("remove "+name, func() error { return unix.Fremovexattr(n.fd, name) },
		func() error { return unix.Lremovexattr(n.dir.shortPath(n.name), name) })
	if errors.Is(err, errNoXattr) || errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}

// Xattrs returns the extended attributes, sorted. With an error it returns those
// that it could read within tree.MaxXattrsSize.
func (n Node) Xattrs() (xattrs []tree.Xattr, err error) {
	list, err := readSized("list attributes", func(p []byte) (int, error) {
		if n.fd != noDescriptor {
			return unix.Flistxattr(n.fd, p)
		}
		return unix.Llistxattr(n.dir.shortPath(n.name), p)
	})
	if errors.Is(err, errors.ErrUnsupported) {
		return nil, nil
	} else if list == "" {
		return nil, err
	}
	room := tree.MaxXattrsSize
	for _, name := range slices.Compact(slices.Sorted(strings.SplitSeq(strings.TrimRight(list, "\x00"), "\x00"))) {
		value, getErr := readSized("read "+name, func(p []byte) (int, error) {
			if n.fd != noDescriptor {
				return unix.Fgetxattr(n.fd, name, p)
			}
			return unix.Lgetxattr(n.dir.shortPath(n.name), name, p)
		})
		x := tree.Xattr{Name: name, Value: value}
		switch size := tree.XattrsSize([]tree.Xattr{x}); {
		case errors.Is(getErr, errNoXattr):
		case getErr != nil:
			err = getErr
		case size > room:
			err = errXattrsTooLarge
		default:
			xattrs, room = append(xattrs, x), room-size
		}
	}
	return xattrs, err
}

var errXattrsTooLarge = errors.New("extended attributes are past the limit of 1 MiB")

// readSized asks for the size and then the value, again if it grew in between.
func readSized(name string, read func([]byte) (int, error)) (value string, err error) {
	const attempts = 5
	for range attempts {
		err = call(name, func() error {
			size, err := read(nil)
			if err != nil || size == 0 {
				return err
			} else if size > tree.MaxXattrsSize {
				return errXattrsTooLarge
			}
			buffer := make([]byte, size)
			if size, err = read(buffer); err == nil {
				value = string(buffer[:size])
			}
			return err
		})
		if !errors.Is(err, unix.ERANGE) {
			break
		}
	}
	return value, err
}
