package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/gofrs/flock"

	"github.com/casstor/casstor/internal/backend"
)

// fileLock decides who waits: writers share it, and a cleanup holds it alone. The kernel
// holds it for a frozen process, and drops it for a dead one. What is safe is up to claims.
type fileLock struct {
	*flock.Flock
	disk disk
	rel  string
}

func (d disk) newLock(rel string) fileLock {
	return fileLock{flock.New(d.abs(rel), flock.SetPermissions(fileMode), flock.SetFlag(os.O_RDWR|os.O_CREATE)), d, rel}
}

func (l fileLock) tryShared() (bool, error) { return l.try(l.TryRLock) }
func (l fileLock) tryAlone() (bool, error)  { return l.try(l.TryLock) }

func (l fileLock) try(lock func() (bool, error)) (bool, error) {
	found, err := l.disk.exists(l.rel)
	if err == nil && !found {
		if err = l.disk.confirmMounted(); err == nil {
			err = l.disk.createEmpty(l.rel) // or it would be its first holder's alone
		}
	}
	if err != nil && !errors.Is(err, fs.ErrExist) && !isFull(err) {
		return false, err
	}
	locked := true
	err = l.disk.call(Change{Op: OpLock, Path: l.rel}, func() (err error) {
		locked, err = lock()
		return err
	})
	return locked && err == nil, err
}

// isFree only looks, as the disk may be read-only.
func (d disk) isFree(rel string, try func(*flock.Flock) (bool, error)) (bool, error) {
	lock, free := flock.New(d.abs(rel), flock.SetFlag(os.O_RDONLY)), true
	err := d.call(Change{Op: OpLock, Path: rel}, func() (err error) {
		free, err = try(lock)
		return errors.Join(err, lock.Unlock())
	})
	if isGone(err) {
		return true, nil
	}
	return free, err
}

const catalogPatience = time.Minute

type acquire func(fileLock) error

func shared(l fileLock) error { return take(l.tryShared) }
func alone(l fileLock) error  { return take(l.tryAlone) }

type catalogBusyError struct{}

func (catalogBusyError) Error() string { return "another process has held the catalog for a minute" }
func (catalogBusyError) Unwrap() error { return backend.ErrBusy }

func waitForCatalog(ctx context.Context) acquire {
	return func(l fileLock) error {
		for deadline := time.Now().Add(catalogPatience); ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			if locked, err := l.tryAlone(); locked || err != nil {
				return err
			} else if time.Now().After(deadline) {
				return catalogBusyError{}
			}
		}
		return ctx.Err()
	}
}

// take tries for a moment, which outlasts a process that only looks at the lock.
func take(try func() (bool, error)) error {
	for tries := 1; ; tries++ {
		switch locked, err := try(); {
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

func (d disk) activity() (writing, cleaning bool, err error) {
	if free, err := d.isFree(lockFile, (*flock.Flock).TryRLock); err != nil || !free {
		return false, err == nil, err
	}
	free, err := d.isFree(lockFile, (*flock.Flock).TryLock)
	return err == nil && !free, false, err
}

// watchLock is for the lock's holder. The function that it returns fails if somebody has
// since deleted the file, as one might a lock that looks stale, and so let in others,
// who may be of a release that makes no claims.
func (d disk) watchLock() func() error {
	held, heldErr := d.stat(lockFile)
	return func() error {
		now, err := d.stat(lockFile)
		if err = cmp.Or(heldErr, err); err != nil && !isGone(err) {
			return err
		}
		if err != nil || !os.SameFile(held, now) {
			return fmt.Errorf("%s was deleted while in use, which is never needed; try again", d.abs(lockFile))
		}
		return nil
	}
}
