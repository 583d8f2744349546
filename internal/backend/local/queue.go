package local

import (
	"cmp"
	"context"
	"errors"

	"github.com/gofrs/flock"
)

// queueFile is locked by a cleanup that waits for its turn.
const queueFile = tmpDir + "/queue"

// Enqueue implements backend.Queue.
func (f claimFence) Enqueue(ctx context.Context) (leave func(), err error) {
	disks, err := f.on.Present(ctx)
	for _, d := range disks { // any one will do
		lock := d.newLock(queueFile)
		if err = d.inTmp(func() error { return alone(lock) }); err == nil {
			return func() { _ = lock.Unlock() }, nil
		}
	}
	return nil, cmp.Or(err, errors.New("no disk is there"))
}

// CleanupWaits implements backend.Queue.
func (f claimFence) CleanupWaits(ctx context.Context) (bool, error) {
	disks, failure := f.on.Present(ctx)
	for _, d := range disks {
		free, err := d.isFree(queueFile, (*flock.Flock).TryRLock)
		if failure = cmp.Or(failure, err); err == nil && !free {
			return true, nil
		}
	}
	return false, failure
}
