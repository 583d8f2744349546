package offsite

import (
	"bytes"
	"context"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

var _ backend.Upgrader = (*Store)(nil)

// Upgrade implements backend.Upgrader. The first release knows no servers, but could get at the
// files as a directory, so its lock is made one that it cannot open.
func (s *Store) Upgrade(ctx context.Context, config []byte) error {
	// A config that is lost is written anew: the caller has it from its spare.
	if current, _, err := s.readRecord(ctx, blob.ConfigName); bytes.Equal(current, config) {
		return nil
	} else if err != nil && !blob.IsAbsent(err) {
		return err
	}
	claim, err := s.AdmitCleanup(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = claim.Release() }() // the config is replaced, or not, whatever this says
	if err := s.moveLock(ctx); err != nil {
		return err
	}
	return s.untilDecided(ctx, func(ctx context.Context) error {
		if err := claim.Confirm(ctx); err != nil {
			return err
		}
		return s.service.Write(ctx, blob.ConfigName, bytes.NewReader(config), int64(len(config)))
	})
}

func (s *Store) moveLock(ctx context.Context) error {
	lock, err := s.stat(ctx, blob.LockName)
	if err == nil && !lock.IsDir {
		err = s.Remove(ctx, blob.LockName)
	}
	if err != nil && !blob.IsAbsent(err) {
		return err
	}
	if _, err := s.stat(ctx, blob.MovedLockName); !blob.IsAbsent(err) {
		return err
	}
	return s.Touch(ctx, blob.MovedLockName)
}
