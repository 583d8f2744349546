package offsite

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

// probe proves on the live server what racing writers and cleanups rest on.
func (s *Store) probe(ctx context.Context) error {
	taken, late := blob.TmpName(blob.UnclaimedDraft, blob.NewID()), blob.TmpName(blob.UnclaimedDraft, blob.NewID())
	err := s.probeRivals(ctx, taken)
	if err == nil {
		err = s.probeRevocation(ctx, late)
	}
	if errors.Is(err, ErrTransient) {
		return err
	} else if removeErr := s.Remove(ctx, taken, late); err == nil && errors.Is(removeErr, ErrTransient) {
		return removeErr // any other leaves two small files, on a server that lets nothing be deleted
	}
	return err
}

func unfit(fault string) error {
	return fmt.Errorf("the server cannot hold a repository safely: %s", fault)
}

func (s *Store) probeRivals(ctx context.Context, name blob.Name) error {
	const first, overwrites = "first", "it lets a second writer replace a file that must be made only once, so racing backups could lose versions"
	confirm := func() error { return nil }
	if err := s.PutClaimed(ctx, name, []byte(first), blob.Owner{}, confirm); err != nil {
		return err
	}
	for _, rival := range []func() error{
		func() error { return s.PutIfAbsent(ctx, name, []byte("second")) },
		func() error { return s.PutClaimed(ctx, name, []byte("third"), blob.Owner{}, confirm) },
	} {
		if err := rival(); err == nil {
			return unfit(overwrites)
		} else if !errors.Is(err, backend.ErrExists) {
			return err
		}
	}
	data, _, err := s.readRecord(ctx, name)
	if blob.IsAbsent(err) {
		return unfit("a file that was just made cannot be read")
	} else if err == nil && string(data) != first {
		return unfit(overwrites)
	}
	return err
}

func (s *Store) probeRevocation(ctx context.Context, name blob.Name) error {
	const lands = "it lets a file be completed after another process has withdrawn it, so gc could harm a backup"
	err := s.link.ride(ctx, func(ctx context.Context) error {
		draft := blob.TmpName(blob.ClaimedDraft, blob.NewID())
		return s.service.Create(ctx, name, []byte("late"), draft, func() error { return s.revokeListed(ctx, draft) })
	})
	if err == nil || errors.Is(err, backend.ErrExists) {
		return unfit(lands)
	} else if !errors.Is(err, blob.ErrWithdrawn) {
		return err
	}
	if _, err = s.stat(ctx, name); err == nil {
		return unfit(lands)
	} else if blob.IsAbsent(err) {
		return nil
	}
	return err
}

// revokeListed finds the draft as a cleanup would.
func (s *Store) revokeListed(ctx context.Context, draft blob.Name) error {
	files, err := s.ListTmp(ctx)
	if err != nil {
		return err
	}
	for _, file := range files {
		if file.Name == draft {
			return s.Revoke(ctx, draft)
		}
	}
	return unfit("its listings miss a file that was just made")
}
