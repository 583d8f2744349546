package dir

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/gofrs/flock"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/lease"
)

// sharerLock is held by a cleanup beside writers, which shares the repository's lock with them.
const sharerLock = blob.TmpDir + "/cleanup"

// leases reach those who come by SFTP, and tell a cleanup which writers are at work.
func (s *Store) leases() lease.Fence { return lease.Fence{On: s, HasLock: true} }

// AdmitWriter implements blob.Fence.
func (s *Store) AdmitWriter(ctx context.Context) (blob.Claim, error) {
	return s.admit(ctx, disk.Shared, s.leases().AdmitWriter)
}

// AdmitCleanup implements blob.Fence.
func (s *Store) AdmitCleanup(ctx context.Context) (blob.Claim, error) {
	claim, err := s.admit(ctx, disk.Exclusive, s.leases().AdmitCleanup)
	return claim, backend.BlameWriters(ctx, err, s.Activity)
}

// AdmitBesideWriters implements blob.Sharing.
func (s *Store) AdmitBesideWriters(ctx context.Context) (blob.SharedClaim, error) {
	var shared blob.SharedClaim
	endTurn := func() error { return nil }
	claim, err := s.admit(ctx, disk.Shared, func(ctx context.Context) (_ blob.Claim, err error) {
		turn := s.disk.NewLock(sharerLock)
		if err := s.disk.InTmp(func() error { return disk.Exclusive(turn) }); err == nil {
			endTurn = sync.OnceValue(func() error {
				_ = s.disk.Remove(sharerLock) // it does no harm where it stays
				return turn.Unlock()
			})
		} else if !blob.IsFull(err) { // there the claim alone keeps cleanups apart
			return nil, err
		}
		shared, err = s.leases().AdmitBesideWriters(ctx)
		return shared, err
	})
	if err != nil {
		return nil, errors.Join(err, endTurn())
	}
	return sharedAdmission{claim, shared, endTurn}, nil
}

func (s *Store) admit(ctx context.Context, get disk.Acquire, claimFor func(context.Context) (blob.Claim, error)) (blob.Claim, error) {
	lock, err := s.disk.TakeLock(blob.LockName, get)
	if err != nil {
		return nil, err
	}
	s.disk.Remote.AddClaims(1)
	unlock := sync.OnceValue(func() error {
		s.disk.Remote.AddClaims(-1)
		return lock.Unlock()
	})
	confirmLock := s.disk.WatchLock()
	claim, err := claimFor(ctx)
	if err != nil {
		return nil, errors.Join(err, unlock())
	}
	return admission{claim, s, confirmLock, unlock}, nil
}

// admission is a claim that also fails if the lock was deleted.
type admission struct {
	blob.Claim
	store               *Store
	confirmLock, unlock func() error
}

func (a admission) Confirm(ctx context.Context) error {
	if err := a.confirmLock(); err != nil {
		return err
	}
	return a.Claim.Confirm(ctx)
}

func (a admission) PutIfAbsent(ctx context.Context, name blob.Name, data []byte) error {
	return a.store.PutClaimed(ctx, name, data, a.Owner(), func() error { return a.Confirm(ctx) })
}

func (a admission) Release() error { return errors.Join(a.Claim.Release(), a.unlock()) }

type sharedAdmission struct {
	blob.Claim
	shared  blob.SharedClaim
	endTurn func() error
}

func (a sharedAdmission) IsAlone(ctx context.Context) (bool, error) { return a.shared.IsAlone(ctx) }
func (a sharedAdmission) Writers(ctx context.Context) ([]blob.Owner, error) {
	return a.shared.Writers(ctx)
}
func (a sharedAdmission) Release() error { return errors.Join(a.Claim.Release(), a.endTurn()) }

// Activity says who is at work, by the locks and the leases.
func (s *Store) Activity(ctx context.Context) (writing, cleaning bool, _ error) {
	isShared, isExclusive, lockErr := s.disk.Activity()
	noSharer, sharerErr := s.disk.IsFree(sharerLock, (*flock.Flock).TryRLock)
	writing, cleaning, err := s.leases().Activity(ctx)
	return writing || (isShared && noSharer), cleaning || isExclusive || !noSharer, cmp.Or(lockErr, sharerErr, err)
}
