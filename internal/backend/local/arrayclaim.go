package local

import (
	"cmp"
	"context"
)

// disksOf gives each disk its identity as a sentinel, so that nothing is claimed on a mount point.
func disksOf(members []*member) (disks []disk) {
	for _, m := range members {
		d := m.disk.disk
		d.sentinel = m.identity
		disks = append(disks, d)
	}
	return disks
}

// Present implements fence.Disks.
func (s *diskSet) Present(ctx context.Context) ([]disk, error) {
	v, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	return disksOf(v.voters()), nil
}

// Lock implements fence.Disks. A writer's claim is good while a read quorum has it, since a
// cleanup revokes on a write quorum.
func (s *diskSet) Lock(ctx context.Context, exclusive bool) (locked, error) {
	lock := s.lockShared
	if exclusive {
		lock = s.lockAlone
	}
	unlock, err := lock(ctx)
	if err != nil {
		return locked{}, err
	}
	v := s.locked.Load()
	return locked{quorum: quorum{disks: disksOf(v.voters()), enough: v.quorum}, needed: v.readQuorum(), confirmLock: s.watchLock(), unlock: unlock}, nil
}

// watchLock needs enough locks to be left that every write quorum has one. The others may
// have gone with their disks.
func (s *diskSet) watchLock() func() error {
	v := s.locked.Load()
	var watches []func() error
	for _, m := range v.voters() {
		watches = append(watches, m.disk.watchLock())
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
