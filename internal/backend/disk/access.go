package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

const (
	dirMode  = 0o700
	fileMode = 0o600
)

// Access is the owner, group and mode that new files take, so that a run by root or by a
// colleague locks nobody out. The zero access leaves them private to their maker.
type Access struct {
	inherited bool
	uid, gid  int
	mode      fs.FileMode
}

// AccessLike takes after a file that is as old as the repository.
func AccessLike(model fs.FileInfo) Access {
	uid, gid, known := ownerOf(model)
	a := Access{uid: uid, gid: gid, mode: model.Mode()&0o666 | fileMode}
	a.inherited = known && a != Access{uid: os.Geteuid(), gid: os.Getegid(), mode: fileMode}
	return a
}

// create makes a file that does not exist yet.
func (a Access) create(name string) (*os.File, error) {
	file, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil || !a.inherited {
		return file, err
	}
	if err := a.grant(file, a.mode); err != nil {
		return nil, errors.Join(err, file.Close(), os.Remove(name))
	}
	return file, nil
}

// mkdir also finishes a directory that was left private by a run that died just here.
func (a Access) mkdir(name string) error {
	made := os.Mkdir(name, dirMode)
	if !a.inherited || (made != nil && !errors.Is(made, fs.ErrExist)) {
		return made
	}
	info, err := os.Lstat(name)
	if err != nil {
		return err
	}
	if uid, _, _ := ownerOf(info); !info.IsDir() || (made != nil && (uid != os.Geteuid() || info.Mode().Perm() != dirMode)) {
		return made
	}
	return a.grantDir(name, info)
}

// Adopt gives away a directory that the user has made for the repository.
func (a Access) Adopt(name string) error {
	name, err := filepath.EvalSymlinks(name)
	if err != nil || !a.inherited {
		return err
	}
	info, err := os.Lstat(name)
	if err != nil {
		return err
	}
	return a.grantDir(name, info)
}

func (a Access) grantDir(name string, info fs.FileInfo) error {
	dir, err := openUnfollowed(name)
	if err != nil {
		return err
	}
	// Whoever may read the files may search the directory.
	err = a.grant(dir, a.mode|a.mode&0o444>>2|info.Mode()&fs.ModeSetgid)
	return errors.Join(err, dir.Close())
}

// grant does as much as the user and the file system allow.
func (a Access) grant(file *os.File, mode fs.FileMode) error {
	err := file.Chown(a.uid, a.gid)
	if isRefusal(err) {
		err = file.Chown(-1, a.gid)
	}
	if isRefusal(err) { // its maker's group must not get what is meant for another
		err, mode = nil, mode&^0o070|mode&0o007<<3
	}
	if err == nil {
		err = file.Chmod(mode)
	}
	if isRefusal(err) {
		return nil
	}
	return err
}

// isRefusal is how file systems say that they do not do such a thing.
func isRefusal(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL)
}
