// Package fence keeps writers and cleanups on disks apart, by a lock and by claims.
package fence

import (
	"context"
	"errors"
	"sync"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
)

// Disks is the disks of a blob store, as a Fence needs them.
type Disks interface {
	// Lock takes their locks, alone or shared, without waiting.
	Lock(ctx context.Context, exclusive bool) (Locked, error)
	// Present returns those that are there.
	Present(ctx context.Context) ([]disk.Disk, error)
	// PutWhile is PutIfAbsent, with confirm as in a disk.NewRecord.
	PutWhile(ctx context.Context, name blob.Name, data []byte, confirm func() error) error
}

// Locked is the disks on which the lock is held.
type Locked struct {
	Quorum
	// Needed is on how many of them a writer's claim has to be left.
	Needed int
	// ConfirmLock fails if the lock was deleted.
	ConfirmLock, Unlock func() error
}

// Fence implements blob.Fence and backend.Queue on several disks. The lock decides who waits, and
// claims what is safe.
type Fence struct {
	On Disks
	Queue
}

func New(on Disks) Fence { return Fence{on, Queue{on.Present}} }

func (f Fence) AdmitWriter(ctx context.Context) (blob.Claim, error) {
	return f.admit(ctx, false, func(l Locked) (*Claim, error) { return forWriter(l.Quorum, l.Needed) })
}

func (f Fence) AdmitCleanup(ctx context.Context) (blob.Claim, error) {
	c, err := f.admit(ctx, true, func(l Locked) (*Claim, error) { return ForCleanup(Quorum{l.Disks, len(l.Disks)}) })
	return c, backend.BlameWriters(ctx, err, f.Activity)
}

func (f Fence) admit(ctx context.Context, exclusive bool, claimFor func(Locked) (*Claim, error)) (blob.Claim, error) {
	l, err := f.On.Lock(ctx, exclusive)
	if err != nil {
		return nil, err
	}
	c, err := claimFor(l)
	if err != nil {
		return nil, errors.Join(err, l.Unlock())
	}
	return &admission{c, f.On, l.ConfirmLock, sync.OnceValue(func() error {
		c.Release()
		return l.Unlock()
	})}, nil
}

// Activity says who holds the lock, if any disk can tell.
func (f Fence) Activity(ctx context.Context) (writing, cleaning bool, err error) {
	disks, err := f.On.Present(ctx)
	answered := false
	for _, d := range disks {
		w, c, diskErr := d.Activity()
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
	claim              *Claim
	on                 Disks
	confirmLock, leave func() error
}

func (a *admission) confirm() error {
	if err := a.confirmLock(); err != nil {
		return err
	}
	return a.claim.Confirm()
}

func (a *admission) Confirm(context.Context) error { return a.confirm() }
func (*admission) Owner() blob.Owner               { return blob.Owner{} }
func (a *admission) Freed() int64                  { return a.claim.freed }
func (a *admission) Release() error                { return a.leave() }

func (a *admission) PutIfAbsent(ctx context.Context, name blob.Name, data []byte) error {
	return a.on.PutWhile(ctx, name, data, a.confirm)
}
