package disk

import (
	"errors"
	"io/fs"
	"runtime"
	"syscall"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

// LockPath returns where the lock of writers and cleanups is.
func (d Disk) LockPath() (string, error) {
	switch info, err := d.Stat(blob.LockName); {
	case err == nil && info.IsDir():
		return blob.MovedLockName, nil
	case err != nil && !blob.IsAbsent(err):
		return "", err
	}
	return blob.LockName, nil
}

// MoveLock durably shuts out the first release. It fails with backend.ErrBusy if anybody has the lock.
func (d Disk) MoveLock() error {
	rel, err := d.LockPath()
	if err == nil && rel != blob.MovedLockName {
		err = d.moveLock()
	}
	if err != nil {
		return err
	}
	return d.SyncDir(".")
}

// moveLock keeps the same file as the lock, so that a process that has opened it, and is frozen
// before it locks it, still has to take its turn.
func (d Disk) moveLock() error {
	lock := d.NewLock(blob.LockName)
	if err := Exclusive(lock); err != nil {
		return err
	}
	defer func() { _ = lock.Unlock() }()
	// Only a file can be renamed over this, so a directory that a rival has made stays.
	aside := DraftPath(blob.UnclaimedDraft, blob.NewID())
	if err := d.InTmp(func() error { return d.createEmpty(aside) }); err != nil {
		return err
	}
	defer func() { _ = d.Remove(aside) }()
	if runtime.GOOS == "windows" { // which renames no file that anybody has open
		_ = lock.Unlock()
	}
	if err := d.Rename(blob.LockName, aside); errors.Is(err, syscall.ENOTDIR) {
		return backend.ErrBusy
	} else if err != nil {
		return err
	}
	if err := d.mkdir(blob.LockName); errors.Is(err, fs.ErrExist) {
		return backend.ErrBusy // a newcomer has made a lock
	} else if err != nil {
		return err
	}
	return d.Name(blob.MovedLockName, func(rel string) error { return d.Rename(aside, rel) })
}
