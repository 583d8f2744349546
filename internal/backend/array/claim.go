package array

import (
	"cmp"
	"context"

	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/fence"
)

// disksOf gives each disk its identity as a sentinel, so that nothing is claimed on a mount point.
func disksOf(members []*memberDisk) (disks []disk.Disk) {
	for _, m := range members {
		d := m.disk.Disk
		d.Sentinel = m.identity
		disks = append(disks, d)
	}
	return disks
}

// Present implements fence.Disks.
func (s *Store) Present(ctx context.Context) ([]disk.Disk, error) {
	v, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	return disksOf(v.voters()), nil
}

// Lock implements fence.Disks. A writer's claim is good while a read quorum has it, since a
// cleanup revokes on a write quorum.
func (s *Store) Lock(ctx context.Context, exclusive bool) (fence.Locked, error) {
	lock := s.lockShared
	if exclusive {
		lock = s.lockExclusive
	}
	unlock, err := lock(ctx)
	if err != nil {
		return fence.Locked{}, err
	}
	v := s.locked.Load()
	return fence.Locked{Quorum: fence.Quorum{Disks: disksOf(v.voters()), Enough: v.quorum}, Needed: v.readQuorum(), ConfirmLock: s.watchLock(), Unlock: unlock}, nil
}

// watchLock needs enough locks to be left that every write quorum has one. The others may
// have gone with their disks.
func (s *Store) watchLock() func() error {
	v := s.locked.Load()
	var watches []func() error
	for _, m := range v.voters() {
		watches = append(watches, m.disk.WatchLock())
	}
	return func() (failure error) {
		held := 0
		for i, m := range v.voters() {
			if err := watches[i](); err != nil {
				failure = cmp.Or(m.blame(m.confirm()), err)
			} else if held++; held == v.readQuorum() {
				return nil
			}
		}
		return failure
	}
}
