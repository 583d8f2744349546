//go:build linux || darwin

package fsys

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/tree"
)

// call repeats a system call that a signal cut short, as happens on FUSE and CIFS.
func call(name string, do func() error) error {
	err := do()
	for errors.Is(err, unix.EINTR) {
		err = do()
	}
	return os.NewSyscallError(name, err)
}

// call is for a system call that takes d's descriptor.
func (d *Dir) call(name string, do func(dir int) error) error {
	return d.use(func(dir int) error { return call(name, func() error { return do(dir) }) })
}

func (d *Dir) openAt(name string, flags int) (fd int, err error) {
	err = d.use(func(dir int) (err error) {
		fd, err = openAt(dir, name, flags)
		return err
	})
	return fd, err
}

func openAt(dir int, name string, flags int) (fd int, err error) {
	err = call("open", func() (err error) {
		fd, err = unix.Openat(dir, name, flags|unix.O_CLOEXEC|unix.O_NOCTTY, 0o600)
		return err
	})
	return fd, err
}

// OpenDir opens the directory at path, which may be a symbolic link. A directory
// that may be searched but not listed opens too, where the system allows.
func OpenDir(path string) (*Dir, error) {
	fd, err := openAt(unix.AT_FDCWD, path, unix.O_DIRECTORY)
	if errors.Is(err, unix.EACCES) {
		fd, err = openAt(unix.AT_FDCWD, path, unix.O_DIRECTORY|openSearchOnly)
	}
	if err != nil {
		return nil, err
	}
	return newRoot(path, fd), nil
}

// OpenDir opens the subdirectory called name.
func (d *Dir) OpenDir(name string) (*Dir, error) { return d.openDir(name, 0) }

// OpenToTraverse opens a subdirectory only to reach the names in it, which takes fewer rights.
func (d *Dir) OpenToTraverse(name string) (*Dir, error) { return d.openDir(name, openSearchOnly) }

func (d *Dir) openDir(name string, flags int) (*Dir, error) {
	flags |= unix.O_DIRECTORY | unix.O_NOFOLLOW
	fd, err := d.openAt(name, flags)
	if err != nil {
		return nil, err
	}
	return d.newChild(name, fd, flags), nil
}

func (d *Dir) openToList() (*os.File, error) {
	fd, err := d.openAt(".", unix.O_DIRECTORY)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), d.Path("")), nil
}

// Stat describes d itself.
func (d *Dir) Stat() (Info, error) {
	var st unix.Stat_t
	err := d.call("stat", func(dir int) error { return unix.Fstat(dir, &st) })
	return infoOf(&st), err
}

func fstat(fd int) (Info, error) {
	var st unix.Stat_t
	err := call("stat", func() error { return unix.Fstat(fd, &st) })
	return infoOf(&st), err
}

// Lstat describes name.
func (d *Dir) Lstat(name string) (Info, error) {
	var st unix.Stat_t
	err := d.call("stat", func(dir int) error { return unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW) })
	return infoOf(&st), err
}

//nolint:unconvert // the fields' types differ between systems
func infoOf(st *unix.Stat_t) Info {
	info := Info{
		Identity: Identity{Device: uint64(st.Dev), Inode: st.Ino},
		Mode:     uint32(st.Mode) & 0o7777, UID: st.Uid, GID: st.Gid, Size: st.Size, Links: uint32(st.Nlink),
		// A file system may give nanoseconds that are out of range, which no reader would take.
		ModTime:    tree.TimeOf(time.Unix(st.Mtim.Unix())),
		ChangeTime: tree.TimeOf(time.Unix(st.Ctim.Unix())),
		Sparse:     st.Blocks*512 < st.Size,
	}
	for t := tree.File; t <= tree.Socket; t++ {
		if TypeBits(t) == uint32(st.Mode)&unix.S_IFMT {
			info.Type = t
		}
	}
	if info.Type == tree.CharDevice || info.Type == tree.BlockDevice {
		info.Major, info.Minor = unix.Major(uint64(st.Rdev)), unix.Minor(uint64(st.Rdev))
	}
	return info
}

// TypeBits returns the part of a Unix mode that says t.
func TypeBits(t tree.Type) uint32 {
	return [...]uint32{
		tree.File: unix.S_IFREG, tree.Dir: unix.S_IFDIR, tree.Symlink: unix.S_IFLNK, tree.CharDevice: unix.S_IFCHR,
		tree.BlockDevice: unix.S_IFBLK, tree.FIFO: unix.S_IFIFO, tree.Socket: unix.S_IFSOCK,
	}[t]
}

// Readlink returns the target of the symbolic link called name.
func (d *Dir) Readlink(name string) (string, error) {
	for size := 256; ; size *= 4 {
		buffer, n := make([]byte, size), 0
		err := d.call("readlink", func(dir int) (err error) {
			n, err = unix.Readlinkat(dir, name, buffer)
			return err
		})
		if err != nil || n < size {
			return string(buffer[:max(n, 0)]), err
		}
	}
}

// Mkdir makes a directory.
func (d *Dir) Mkdir(name string, mode uint32) error {
	return d.call("mkdir", func(dir int) error { return unix.Mkdirat(dir, name, mode) })
}

// Symlink makes a symbolic link.
func (d *Dir) Symlink(name, target string) error {
	return d.call("symlink", func(dir int) error { return unix.Symlinkat(target, dir, name) })
}

// Mknod makes a device, a FIFO or a socket.
func (d *Dir) Mknod(name string, t tree.Type, major, minor uint32) error {
	return d.call("mknod", func(dir int) error { return d.mknod(dir, name, TypeBits(t)|0o600, int(unix.Mkdev(major, minor))) })
}

// Link makes name another name of old in from.
func (d *Dir) Link(name string, from *Dir, old string) error {
	return from.use(func(source int) error {
		return d.call("link", func(dir int) error { return unix.Linkat(source, old, dir, name, 0) })
	})
}

// Rename renames within d, replacing what is called name.
func (d *Dir) Rename(old, name string) error {
	return d.call("rename", func(dir int) error { return unix.Renameat(dir, old, dir, name) })
}

// RenameNew is Rename that fails with fs.ErrExist instead of replacing.
func (d *Dir) RenameNew(old, name string) error {
	err := d.call("rename", func(dir int) error { return renameExclusive(dir, old, name) })
	if !errors.Is(err, unix.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	if _, err := d.Lstat(name); err == nil {
		return os.NewSyscallError("rename", unix.EEXIST)
	} else if !errors.Is(err, unix.ENOENT) {
		return err
	}
	return d.Rename(old, name)
}

// Remove removes anything but a directory.
func (d *Dir) Remove(name string) error {
	return d.call("remove", func(dir int) error { return unix.Unlinkat(dir, name, 0) })
}

// RemoveDir removes an empty directory.
func (d *Dir) RemoveDir(name string) error {
	return d.call("remove", func(dir int) error { return unix.Unlinkat(dir, name, unix.AT_REMOVEDIR) })
}
