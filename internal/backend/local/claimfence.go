package local

import (
	"context"
	"errors"
	"sync"

	"github.com/casstor/casstor/internal/backend"
)

// claimed is the disks of a blob store, as a Fence needs them.
type claimed interface {
	// Lock takes their locks, alone or shared, without waiting.
	Lock(ctx context.Context, exclusive bool) (locked, error)
	// Present returns those that are there.
	Present(ctx context.Context) ([]disk, error)
	// PutWhile is PutIfAbsent, with confirm as in a disk.Contest.
	PutWhile(ctx context.Context, name blobName, data []byte, confirm func() error) error
}

// locked is the disks on which the lock is held.
type locked struct {
	quorum
	// needed is on how many of them a writer's claim has to be left.
	needed int
	// confirmLock fails if the lock was deleted.
	confirmLock, unlock func() error
}

// claimFence implements blob.Fence and backend.Queue. The lock decides who waits, and claims what is safe.
type claimFence struct{ on claimed }

func (f claimFence) AdmitWriter(ctx context.Context) (blobClaim, error) {
	return f.admit(ctx, false, func(l locked) (*claim, error) { return claimAsWriter(l.quorum, l.needed) })
}

func (f claimFence) AdmitCleanup(ctx context.Context) (blobClaim, error) {
	c, err := f.admit(ctx, true, func(l locked) (*claim, error) { return claimAsCleanup(quorum{l.disks, len(l.disks)}) })
	return c, f.blameWriters(ctx, err)
}

func (f claimFence) admit(ctx context.Context, exclusive bool, stake func(locked) (*claim, error)) (blobClaim, error) {
	l, err := f.on.Lock(ctx, exclusive)
	if err != nil {
		return nil, err
	}
	c, err := stake(l)
	if err != nil {
		return nil, errors.Join(err, l.unlock())
	}
	return &admission{c, f.on, l.confirmLock, sync.OnceValue(func() error {
		c.release()
		return l.unlock()
	})}, nil
}

// blameWriters makes the failure to get the lock alone say who has it.
func (f claimFence) blameWriters(ctx context.Context, err error) error {
	if errors.Is(err, backend.ErrBusy) {
		if writing, _, _ := f.Activity(ctx); writing {
			return backend.ErrWriters
		}
	}
	return err
}

// Activity says who holds the lock, if any disk can tell.
func (f claimFence) Activity(ctx context.Context) (writing, cleaning bool, err error) {
	disks, err := f.on.Present(ctx)
	answered := false
	for _, d := range disks {
		w, c, diskErr := d.activity()
		if err = diskErr; err == nil {
			writing, cleaning, answered = writing || w, cleaning || c, true
		}
	}
	if answered {
		err = nil
	}
	return writing && !cleaning, cleaning, err
}

// admission implements blob.Claim.
type admission struct {
	claim              *claim
	on                 claimed
	confirmLock, leave func() error
}

func (a *admission) confirm() error {
	if err := a.confirmLock(); err != nil {
		return err
	}
	return a.claim.confirm()
}

func (a *admission) Confirm(context.Context) error { return a.confirm() }
func (a *admission) Release() error                { return a.leave() }

func (a *admission) PutIfAbsent(ctx context.Context, name blobName, data []byte) error {
	return a.on.PutWhile(ctx, name, data, a.confirm)
}
