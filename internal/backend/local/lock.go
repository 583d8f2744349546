package local

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/gofrs/flock"

	"github.com/casstor/casstor/internal/backend"
)

// The lock is all that fences writers from a cleanup: the kernel holds it for a
// frozen process, and drops it for a dead one. Writers share it.
func (d disk) newLock() *flock.Flock {
	return flock.New(d.abs(lockFile), flock.SetPermissions(fileMode), flock.SetFlag(os.O_RDWR|os.O_CREATE))
}

// take tries for a moment, which outlasts a process that only looks at the lock.
func take(try func() (bool, error)) error {
	for range 5 {
		if locked, err := try(); err != nil {
			return fmt.Errorf("lock the repository: %w", err)
		} else if locked {
			return nil
		}
		time.Sleep(10 * time.Millisecond)
	}
	return backend.ErrBusy
}

func (d disk) activity() (writing, cleaning bool, err error) {
	if _, err := os.Stat(d.abs(lockFile)); errors.Is(err, fs.ErrNotExist) {
		return false, false, nil
	}
	isFree := func(try func(*flock.Flock) (bool, error)) bool {
		lock := d.newLock()
		free, tryErr := try(lock)
		err = errors.Join(err, tryErr, lock.Unlock())
		return free
	}
	if !isFree((*flock.Flock).TryRLock) {
		return false, true, err
	}
	writing = !isFree((*flock.Flock).TryLock)
	return writing, false, err
}

// watchLock is for the lock's holder. The function that it returns fails if somebody has
// since deleted the file, as one might a lock that looks stale, and so let others in.
func (d oneDisk) watchLock() func() error {
	held, err := os.Stat(d.abs(lockFile))
	return func() error {
		if now, nowErr := os.Stat(d.abs(lockFile)); err != nil || nowErr != nil || !os.SameFile(held, now) {
			return fmt.Errorf("%s was deleted while in use, which is never needed; try again", d.abs(lockFile))
		}
		return nil
	}
}

// watchLock has nothing to watch: a cleanup needs the lock of every disk.
func (*diskSet) watchLock() func() error { return func() error { return nil } }
