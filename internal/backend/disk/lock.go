package disk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

// FileLock decides who waits: writers share it, and a cleanup holds it alone. The kernel
// holds it for a frozen process, and drops it for a dead one. What is safe is up to claims.
type FileLock struct {
	*flock.Flock
	disk Disk
	rel  string
}

func (d Disk) NewLock(rel string) FileLock {
	return FileLock{flock.New(d.abs(rel), flock.SetPermissions(fileMode), flock.SetFlag(os.O_RDWR|os.O_CREATE)), d, rel}
}

// TakeLock gets the lock that is named rel, which for blob.LockName is wherever that is now.
func (d Disk) TakeLock(rel string, get Acquire) (_ FileLock, err error) {
	if rel == blob.LockName {
		if rel, err = d.LockPath(); err != nil {
			return FileLock{}, fmt.Errorf("lock the repository: %w", err)
		}
	}
	lock := d.NewLock(rel)
	return lock, get(lock)
}

func (l FileLock) try(lock func() (bool, error)) (bool, error) {
	found, err := l.disk.Exists(l.rel)
	if err == nil && !found {
		if err = l.disk.ConfirmMounted(); err == nil {
			err = l.disk.createEmpty(l.rel) // or it would be its first holder's alone
		}
	}
	if err != nil && !errors.Is(err, fs.ErrExist) && !blob.IsFull(err) {
		return false, err
	}
	locked := true
	err = l.disk.call(Change{Op: OpLock, Path: l.rel}, func() (err error) {
		locked, err = lock()
		return err
	})
	return locked && err == nil, err
}

// IsFree only looks, as the disk may be read-only.
func (d Disk) IsFree(rel string, try func(*flock.Flock) (bool, error)) (bool, error) {
	lock, free := flock.New(d.abs(rel), flock.SetFlag(os.O_RDONLY)), true
	err := d.call(Change{Op: OpLock, Path: rel}, func() (err error) {
		free, err = try(lock)
		return errors.Join(err, lock.Unlock())
	})
	if blob.IsAbsent(err) {
		return true, nil
	}
	return free, err
}

const catalogTimeout = time.Minute

type Acquire func(FileLock) error

func Shared(l FileLock) error    { return l.take(l.TryRLock) }
func Exclusive(l FileLock) error { return l.take(l.TryLock) }

type catalogBusyError struct{}

func (catalogBusyError) Error() string { return "another process has held the catalog for a minute" }
func (catalogBusyError) Unwrap() error { return backend.ErrBusy }

func WaitForCatalog(ctx context.Context) Acquire {
	return func(l FileLock) error {
		for deadline := time.Now().Add(catalogTimeout); ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			if locked, err := l.try(l.TryLock); locked || err != nil {
				return err
			} else if time.Now().After(deadline) {
				return catalogBusyError{}
			}
		}
		return ctx.Err()
	}
}

// take tries for a moment, which outlasts a process that only looks at the lock.
func (l FileLock) take(lock func() (bool, error)) error {
	for tries := 1; ; tries++ {
		switch locked, err := l.try(lock); {
		case errors.Is(err, syscall.EISDIR) && l.rel == blob.LockName: // an upgrade has just moved it
			return backend.ErrBusy
		case err != nil:
			return fmt.Errorf("lock the repository: %w", err)
		case locked:
			return nil
		case tries == 5:
			return backend.ErrBusy
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func (d Disk) Activity() (writing, cleaning bool, err error) {
	lock, err := d.LockPath()
	if err != nil {
		return false, false, err
	}
	if free, err := d.IsFree(lock, (*flock.Flock).TryRLock); err != nil || !free {
		return false, err == nil, err
	}
	free, err := d.IsFree(lock, (*flock.Flock).TryLock)
	return err == nil && !free, false, err
}

// WatchLock is for the lock's holder. The function that it returns fails if somebody has
// since deleted the file, as one might a lock that looks stale, and so let in others,
// who may be of a release that makes no claims.
func (d Disk) WatchLock() func() error {
	lock, heldErr := d.LockPath()
	if heldErr != nil {
		return func() error { return heldErr }
	}
	held, heldErr := d.Stat(lock)
	return func() error {
		now, err := d.Stat(lock)
		if err = cmp.Or(heldErr, err); err != nil && !blob.IsAbsent(err) {
			return err
		}
		if err != nil || !os.SameFile(held, now) {
			return fmt.Errorf("%s was deleted while in use, which is never needed; try again", d.abs(lock))
		}
		return nil
	}
}
