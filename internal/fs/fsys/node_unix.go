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

const (
	noDescriptor = -1
	self         = "."
)

// Node returns the metadata of name, which is not opened.
func (d *Dir) Node(name string) Node { return Node{d, name, noDescriptor} }

// Self returns d's own metadata.
func (d *Dir) Self() Node { return d.Node(self) }

// Node returns f's metadata.
func (f *File) Node() Node { return Node{f.dir, f.name, f.fd} }

// openNode is a Node for the length of one call, with its directory's descriptor.
type openNode struct {
	Node
	dirFD int
}

func (n openNode) path() string { return n.dir.shortPath(n.dirFD, n.name) }

func (n Node) call(name string, do func(openNode) error) error {
	return n.dir.call(name, func(dir int) error {
		t := openNode{n, dir}
		if n.name == self {
			t.fd = dir
		}
		return do(t)
	})
}

func (n Node) callByFDOrName(name string, byDescriptor func(fd int) error, byName func(openNode) error) error {
	if n.fd != noDescriptor {
		return call(name, func() error { return byDescriptor(n.fd) })
	}
	return n.call(name, func(t openNode) error {
		if t.fd != noDescriptor {
			return byDescriptor(t.fd)
		}
		return byName(t)
	})
}

// Chown sets the owner and the group. It leaves alone the one that is -1.
func (n Node) Chown(uid, gid int) error {
	return n.callByFDOrName("chown", func(fd int) error { return unix.Fchown(fd, uid, gid) },
		func(t openNode) error { return unix.Fchownat(t.dirFD, n.name, uid, gid, unix.AT_SYMLINK_NOFOLLOW) })
}

// Chmod sets the permissions of anything but a symbolic link.
func (n Node) Chmod(mode uint32) error {
	return n.callByFDOrName("chmod", func(fd int) error { return unix.Fchmod(fd, mode) }, func(t openNode) error {
		err := unix.Fchmodat(t.dirFD, n.name, mode, unix.AT_SYMLINK_NOFOLLOW)
		if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EPERM) { // Linux before 6.6, or a sandbox
			if info, statErr := n.dir.Lstat(n.name); statErr == nil && info.Type != tree.Symlink {
				return unix.Fchmodat(t.dirFD, n.name, mode, 0)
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
	return n.call("set time", func(t openNode) error { return t.setTimes([2]unix.Timespec{{Nsec: omitTime}, modified}) })
}

func (n openNode) setTimesByName(times [2]unix.Timespec) error {
	return unix.UtimesNanoAt(n.dirFD, n.name, times[:], unix.AT_SYMLINK_NOFOLLOW)
}

// SetXattr sets one extended attribute.
func (n Node) SetXattr(x tree.Xattr) error {
	return n.callByFDOrName("set "+x.Name, func(fd int) error { return unix.Fsetxattr(fd, x.Name, []byte(x.Value), 0) },
		func(t openNode) error { return unix.Lsetxattr(t.path(), x.Name, []byte(x.Value), 0) })
}

// RemoveXattr removes an extended attribute, if it is there.
func (n Node) RemoveXattr(name string) error {
	err := n.callByFDOrName("remove "+name, func(fd int) error { return unix.Fremovexattr(fd, name) },
		func(t openNode) error { return unix.Lremovexattr(t.path(), name) })
	if errors.Is(err, errNoXattr) || errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}

// Xattrs returns the extended attributes, sorted. With an error it returns those
// that it could read within tree.MaxXattrsSize.
func (n Node) Xattrs() (xattrs []tree.Xattr, err error) {
	list, err := n.readSized("list attributes", unix.Flistxattr, unix.Llistxattr)
	if errors.Is(err, errors.ErrUnsupported) {
		return nil, nil
	} else if list == "" {
		return nil, err
	}
	room := tree.MaxXattrsSize
	for _, name := range slices.Compact(slices.Sorted(strings.SplitSeq(strings.TrimRight(list, "\x00"), "\x00"))) {
		value, getErr := n.readSized("read "+name, func(fd int, p []byte) (int, error) { return unix.Fgetxattr(fd, name, p) },
			func(path string, p []byte) (int, error) { return unix.Lgetxattr(path, name, p) })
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
func (n Node) readSized(name string, byDescriptor func(int, []byte) (int, error), byPath func(string, []byte) (int, error)) (value string, err error) {
	const attempts = 5
	readBy := func(read func([]byte) (int, error)) error {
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
	}
	for range attempts {
		err = n.callByFDOrName(name, func(fd int) error { return readBy(func(p []byte) (int, error) { return byDescriptor(fd, p) }) },
			func(t openNode) error { return readBy(func(p []byte) (int, error) { return byPath(t.path(), p) }) })
		if !errors.Is(err, unix.ERANGE) {
			break
		}
	}
	return value, err
}
