package fsys

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/windows"

	"github.com/casstor/casstor/internal/fs/oserror"
	"github.com/casstor/casstor/internal/tree"
)

type dirHandle = *os.Root

// withValidName refuses the names that Windows would read as a path, a stream or a device.
func withValidName(name string, do func() error) error {
	if strings.ContainsAny(name, `\:`) || !filepath.IsLocal(name) {
		return errors.New("no file can have this name on Windows")
	}
	return oserror.WithoutPath(do())
}

// OpenDir opens the directory at path, which may be a symbolic link.
func OpenDir(path string) (*Dir, error) {
	root, err := os.OpenRoot(path)
	if err != nil {
		return nil, oserror.WithoutPath(err)
	}
	return &Dir{handle: root, name: path}, nil
}

// OpenDir opens the subdirectory called name.
func (d *Dir) OpenDir(name string) (*Dir, error) {
	if err := d.require(name, tree.Dir); err != nil {
		return nil, err
	}
	root, err := d.handle.OpenRoot(name)
	if err != nil {
		return nil, oserror.WithoutPath(err)
	}
	return &Dir{handle: root, parent: d, name: name}, nil
}

// OpenToTraverse is OpenDir.
func (d *Dir) OpenToTraverse(name string) (*Dir, error) { return d.OpenDir(name) }

func (d *Dir) require(name string, t tree.Type) error {
	info, err := d.lstat(name)
	if err == nil && info.Type != t {
		return fmt.Errorf("it is not a %s", t)
	}
	return err
}

// maxOpenFiles is Windows' limit on a process's handles.
func maxOpenFiles() int { return 1 << 24 }

// KeepOpen does nothing, as d stays open anyway.
func (*Dir) KeepOpen() error { return nil }

// Close closes d.
func (d *Dir) Close() { _ = d.handle.Close() }

func (d *Dir) openToList() (*os.File, error) {
	file, err := d.handle.Open(".")
	return file, oserror.WithoutPath(err)
}

// Stat describes d itself.
func (d *Dir) Stat() (Info, error) {
	file, err := d.openToList()
	if err != nil {
		return Info{}, err
	}
	defer func() { _ = file.Close() }()
	info, err := infoOf(file.Stat())
	var raw windows.ByHandleFileInformation
	if err == nil {
		err = windows.GetFileInformationByHandle(windows.Handle(file.Fd()), &raw)
	}
	info.Identity = Identity{uint64(raw.VolumeSerialNumber), uint64(raw.FileIndexHigh)<<32 | uint64(raw.FileIndexLow)}
	return info, err
}

// Lstat describes name. Only a directory gets an Identity, by which a repository is known.
func (d *Dir) Lstat(name string) (Info, error) {
	info, err := d.lstat(name)
	if err != nil || info.Type != tree.Dir {
		return info, err
	}
	dir, err := d.OpenDir(name)
	if errors.Is(err, fs.ErrPermission) { // so nothing in it can be deleted either
		return info, nil
	} else if err != nil {
		return Info{}, err
	}
	defer dir.Close()
	return dir.Stat()
}

func (d *Dir) lstat(name string) (info Info, err error) {
	err = withValidName(name, func() (err error) {
		info, err = infoOf(d.handle.Lstat(name))
		return err
	})
	return info, err
}

// infoOf gives no change time, so every file is read at every store.
func infoOf(st fs.FileInfo, err error) (Info, error) {
	if err != nil {
		return Info{}, oserror.WithoutPath(err)
	}
	info := Info{Type: tree.File, Mode: uint32(st.Mode().Perm()) &^ 0o022, Size: st.Size(), ModTime: tree.TimeOf(st.ModTime()), Links: 1}
	if st.Mode()&fs.ModeSymlink != 0 {
		info.Type = tree.Symlink
	} else if st.IsDir() {
		info.Type = tree.Dir
	}
	return info, nil
}

// Readlink returns the target of the symbolic link called name.
func (d *Dir) Readlink(name string) (string, error) {
	target, err := d.handle.Readlink(name)
	return target, oserror.WithoutPath(err)
}

// Mkdir makes a directory.
func (d *Dir) Mkdir(name string, mode uint32) error {
	return withValidName(name, func() error { return d.handle.Mkdir(name, fs.FileMode(mode).Perm()) })
}

// Symlink makes a symbolic link.
func (d *Dir) Symlink(name, target string) error {
	return withValidName(name, func() error { return d.handle.Symlink(target, name) })
}

// Mknod fails, as Windows has no such files.
func (d *Dir) Mknod(string, tree.Type, uint32, uint32) error { return errors.ErrUnsupported }

// Link makes name another name of old in from.
func (d *Dir) Link(name string, from *Dir, old string) error {
	return withValidName(name, func() error { return os.Link(from.Path(old), d.Path(name)) })
}

// Rename renames within d, replacing what is called name.
func (d *Dir) Rename(old, name string) error {
	return withValidName(name, func() error { return d.handle.Rename(old, name) })
}

// RenameNew is Rename that fails with fs.ErrExist instead of replacing.
func (d *Dir) RenameNew(old, name string) error {
	if _, err := d.lstat(name); err == nil {
		return fs.ErrExist
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return d.Rename(old, name)
}

// Remove removes anything but a directory.
func (d *Dir) Remove(name string) error {
	return withValidName(name, func() error { return d.handle.Remove(name) })
}

// RemoveDir removes an empty directory.
func (d *Dir) RemoveDir(name string) error { return d.Remove(name) }
