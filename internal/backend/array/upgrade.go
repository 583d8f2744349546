package array

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
)

var _ backend.Upgrader = (*Store)(nil)

// Upgrade implements backend.Upgrader. It needs every disk, so none can return with the old config.
func (s *Store) Upgrade(ctx context.Context, config []byte) error {
	v, err := s.probe(ctx, true)
	if err != nil {
		return err
	}
	read, err := v.readQuorumOf(ctx, disk.ConfigCopy)
	if err != nil {
		return err
	}
	if bytes.Equal(read.winner.data, config) && len(read.behind) == 0 { // its writer may have died before it synced
		return onAll(read.agreeing, func(m *memberDisk) error { return m.disk.SyncDir(path.Dir(disk.ConfigCopy)) })
	}
	if err := s.moveLocks(ctx); err != nil {
		return backend.BlameWriters(ctx, err, s.Activity)
	}
	claim, err := s.AdmitCleanup(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = claim.Release() }() // the config is replaced, or not, whatever this says
	if err := s.withCatalog(ctx, (*view).needAllToUpgrade, (*view).upgradeMembership); err != nil {
		return err
	}
	confirm := func() error { return claim.Confirm(ctx) }
	return disk.UntilDecided(ctx, func() error {
		return s.withCatalog(ctx, (*view).needAllToUpgrade, func(v *view) error { return v.replaceConfig(ctx, config, confirm) })
	})
}

// moveLocks stops a sweep of the first release that the lock does not reach, as that looks at the
// membership no more. It first tries all the locks, so that a busy array stays as it is.
func (s *Store) moveLocks(ctx context.Context) error {
	v, unlock, err := s.lock(ctx, blob.LockName, disk.Exclusive, (*view).needAllToUpgrade)
	if err != nil {
		return err
	}
	if err := unlock(); err != nil {
		return err
	}
	for _, d := range disksOf(inLockOrder(v.holders())) {
		if err := d.MoveLock(); err != nil {
			return fmt.Errorf("%s: %w", d.Root, err)
		}
	}
	return nil
}

func (v *view) needAllToUpgrade() error {
	if err := v.absence(); err != nil {
		return fmt.Errorf("an upgrade needs every disk, and %w; bring back what is away, or evict it with repair", err)
	}
	return nil
}

func (v *view) upgradeMembership() error {
	if v.isUpgraded {
		return nil
	}
	v.isUpgraded = true
	return v.changeMembership(v.listed, nil)
}

// replaceConfig takes a new epoch, so that the new config wins from the first disk that has it.
func (v *view) replaceConfig(ctx context.Context, config []byte, confirm func() error) error {
	if !v.isUpgraded {
		return errors.New("the list of disks has gone back to an older one; try again")
	}
	if err := v.advanceAll(); err != nil {
		return err
	}
	epoch, err := v.nextEpoch()
	if err != nil {
		return err
	}
	voters := v.voters()
	// As with a new record, a cleanup that revokes the claim stops the drafts.
	written, failure := writeCopies(ctx, voters, len(voters), quorumRead{
		NewRecord: disk.NewRecord{Rel: disk.ConfigCopy, ConfirmClaim: confirm}, winner: recordCopy{copyIntact, epoch, config},
		confirmAbsent: func() error { return nil },
	})
	if written < len(voters) {
		return failure
	}
	return nil
}
