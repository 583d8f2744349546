package local

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"syscall"
)

// These are stored.
const (
	lockFile = "lock"
	tmpDir   = "tmp"
)

// disk makes every call to the repository's directory.
type disk struct {
	// remote is nil on a local file system.
	remote *remote
	root   string
	hook   Hook
	access access
	// sentinel, if set, is a file without which the directory is only an empty mount point.
	sentinel string
}

func (d disk) abs(rel string) string { return filepath.Join(d.root, filepath.FromSlash(rel)) }

// ensureDir syncs even what exists, since its maker may have died before that.
func (d disk) ensureDir(rel string) error {
	if rel == "." {
		return nil
	}
	if err := d.ensureDir(path.Dir(rel)); err != nil {
		return err
	}
	err := d.call(Change{Op: OpMkdir, Path: rel}, func() error { return d.access.mkdir(d.abs(rel)) })
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return d.syncDir(path.Dir(rel))
}

func (d disk) syncDir(rel string) error {
	return d.call(Change{Op: OpSyncDir, Path: rel}, func() error { return syncDir(d.abs(rel)) })
}

func syncDir(name string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(name)
	if err != nil {
		return err
	}
	err = dir.Sync()
	// Some network file systems have no such call, and need none.
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, dir.Close())
}

func (d disk) rename(from, to string) error {
	return d.call(Change{Op: OpRename, Path: to, From: from}, func() error { return os.Rename(d.abs(from), d.abs(to)) })
}

func (d disk) remove(rel string) error {
	err := d.call(Change{Op: OpRemove, Path: rel}, func() error { return os.Remove(d.abs(rel)) })
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// touch makes an empty file, which a full disk still takes.
func (d disk) touch(rel string) error {
	err := d.createEmpty(rel)
	if errors.Is(err, fs.ErrExist) || (isFull(err) && d.linkEmpty(rel)) {
		return nil
	}
	return err
}

func (d disk) createEmpty(rel string) error {
	return d.call(Change{Op: OpCreate, Path: rel}, func() error {
		file, err := d.access.create(d.abs(rel))
		if err != nil {
			return err
		}
		return file.Close()
	})
}

// linkEmpty gives the lock, which is empty, another name. A full XFS takes that, but no new file.
func (d disk) linkEmpty(rel string) bool {
	if info, err := d.lstat(lockFile); err != nil || !info.Mode().IsRegular() || info.Size() > 0 {
		return false
	}
	err := d.link(lockFile, rel)
	return err == nil || errors.Is(err, fs.ErrExist)
}

func (d disk) link(from, to string) error {
	return d.call(Change{Op: OpLink, Path: to, From: from}, func() error { return os.Link(d.abs(from), d.abs(to)) })
}

func (d disk) removeTree(rel string) error {
	return d.call(Change{Op: OpRemove, Path: rel}, func() error { return os.RemoveAll(d.abs(rel)) })
}

func (d disk) isReadOnly() bool {
	file, err := os.OpenFile(d.abs(lockFile), os.O_WRONLY, 0)
	if err == nil {
		_ = file.Close() // nothing was written
	}
	return errors.Is(err, syscall.EROFS)
}

// makeRoot is os.MkdirAll that lasts through a power cut.
func makeRoot(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeRoot(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, dirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}
