// Package disk makes the calls to one directory of a repository. Every file is written under
// tmp, synced, and then given its name.
package disk

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/fs/paths"
)

// Disk makes every call to the repository's directory.
type Disk struct {
	// Remote is nil on a local file system.
	Remote *Remote
	Root   string
	Hook   Hook
	Access Access
	// Sentinel, if set, is a file without which the directory is only an empty mount point.
	Sentinel string
}

func (d Disk) abs(rel string) string { return filepath.Join(d.Root, filepath.FromSlash(rel)) }

// EnsureDir syncs even what exists, since its maker may have died before that.
func (d Disk) EnsureDir(rel string) error {
	if rel == "." {
		return nil
	}
	if err := d.EnsureDir(path.Dir(rel)); err != nil {
		return err
	}
	if err := d.mkdir(rel); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return d.SyncDir(path.Dir(rel))
}

func (d Disk) mkdir(rel string) error {
	return d.call(Change{Op: OpMkdir, Path: rel}, func() error { return d.Access.mkdir(d.abs(rel)) })
}

func (d Disk) SyncDir(rel string) error {
	return d.call(Change{Op: OpSyncDir, Path: rel}, func() error { return paths.SyncDir(d.abs(rel)) })
}

func (d Disk) Rename(from, to string) error {
	return d.call(Change{Op: OpRename, Path: to, From: from}, func() error { return os.Rename(d.abs(from), d.abs(to)) })
}

func (d Disk) Remove(rel string) error {
	err := d.call(Change{Op: OpRemove, Path: rel}, func() error { return os.Remove(d.abs(rel)) })
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// Touch makes an empty file, which a full disk still takes.
func (d Disk) Touch(rel string) error {
	err := d.createEmpty(rel)
	if errors.Is(err, fs.ErrExist) || (blob.IsFull(err) && d.linkEmpty(rel)) {
		return nil
	}
	return err
}

// Renew is Touch, and also sets the time of a file that exists, by the file server's clock.
func (d Disk) Renew(rel string) error {
	err := d.createEmpty(rel)
	if errors.Is(err, fs.ErrExist) || (blob.IsFull(err) && d.linkEmpty(rel)) {
		return d.call(Change{Op: OpWrite, Path: rel}, func() error {
			file, err := os.OpenFile(d.abs(rel), os.O_WRONLY|os.O_TRUNC, 0)
			if err != nil {
				return err
			}
			return file.Close()
		})
	}
	return err
}

func (d Disk) createEmpty(rel string) error {
	return d.call(Change{Op: OpCreate, Path: rel}, func() error {
		file, err := d.Access.create(d.abs(rel))
		if err != nil {
			return err
		}
		return file.Close()
	})
}

// linkEmpty gives the lock, which is empty, another name. A full XFS takes that, but no new file.
func (d Disk) linkEmpty(rel string) bool {
	lock, err := d.LockPath()
	if err != nil {
		return false
	}
	if info, err := d.Lstat(lock); err != nil || !info.Mode().IsRegular() || info.Size() > 0 {
		return false
	}
	err = d.link(lock, rel)
	return err == nil || errors.Is(err, fs.ErrExist)
}

func (d Disk) link(from, to string) error {
	return d.call(Change{Op: OpLink, Path: to, From: from}, func() error { return os.Link(d.abs(from), d.abs(to)) })
}

func (d Disk) RemoveTree(rel string) error {
	return d.call(Change{Op: OpRemove, Path: rel}, func() error { return os.RemoveAll(d.abs(rel)) })
}

func (d Disk) IsReadOnly() bool {
	lock, err := d.LockPath()
	if err != nil {
		return false
	}
	file, err := os.OpenFile(d.abs(lock), os.O_WRONLY, 0)
	if err == nil {
		_ = file.Close() // nothing was written
	}
	return errors.Is(err, syscall.EROFS)
}

// MakeRoot is os.MkdirAll that lasts through a power cut.
func MakeRoot(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := MakeRoot(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, dirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return paths.SyncDir(parent)
}
