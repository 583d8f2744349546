package dir

import (
	"bytes"
	"cmp"
	"context"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
)

var _ backend.Upgrader = (*Store)(nil)

// Upgrade implements backend.Upgrader.
func (s *Store) Upgrade(ctx context.Context, config []byte) error {
	// A config that is lost or corrupt is written anew: the caller has it from its spare.
	switch current, err := s.disk.ReadFile(blob.ConfigName, backend.MaxRecordSize); {
	case err != nil && !blob.IsAbsent(err) && !blob.IsCorrupt(err):
		return err
	case bytes.Equal(current, config):
		return s.disk.SyncDir(".") // its writer may have died before that
	}
	if err := s.disk.MoveLock(); err != nil {
		return backend.BlameWriters(ctx, err, s.Activity)
	}
	claim, err := s.AdmitCleanup(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = claim.Release() }() // the config is replaced, or not, whatever this says
	// A cleanup that revokes the claim deletes the draft too, so the format never changes under one.
	draft, err := s.disk.NewRecordDraft(disk.DraftPath(blob.ClaimedDraft, claim.Owner().NewID()), config)
	if err != nil {
		return err
	}
	defer draft.Discard()
	if err := claim.Confirm(ctx); err != nil {
		return err
	}
	if err = s.disk.Name(blob.ConfigName, draft.Rename); blob.IsAbsent(err) {
		return cmp.Or(claim.Confirm(ctx), err)
	}
	return err
}
