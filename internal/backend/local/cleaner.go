package local

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

// cleaner holds the lock alone.
type cleaner struct{ fence }

// Clean implements backend.Upkeep.
func (b *packStore) Clean(ctx context.Context) (backend.Cleaner, error) {
	f, err := b.enter(ctx, b.files.lockAlone, b.files.claimAsCleanup)
	if err != nil {
		return nil, b.blameWriters(err)
	}
	return &cleaner{f}, nil
}

// blameWriters makes the failure to get the lock alone say who has it.
func (b *packStore) blameWriters(err error) error {
	if writing, _, _ := b.Activity(); writing && errors.Is(err, backend.ErrBusy) {
		return backend.ErrWriters
	}
	return err
}

// Pins finds none: no writer from before the claim can still commit.
func (*cleaner) Pins(context.Context) ([][]byte, error) { return nil, nil }

func (c *cleaner) Close() error { return c.leave() }

// retire takes a pack away, by remove. The claim is confirmed once the pack is marked, so a
// writer that revokes it any later does without the pack, however late that goes.
func (c *cleaner) retire(id fileID, punched bool, remove func() error) error {
	if err := c.claim.confirm(); err != nil { // a mark in vain costs a rewrite
		return err
	}
	if err := c.b.files.markHollow(id); err != nil {
		return err
	}
	if err := c.claim.confirm(); err != nil {
		return err
	}
	if err := remove(); err != nil {
		return err
	}
	return c.b.files.forgetHollow(id, punched)
}

func (c *cleaner) deletePack(id fileID, punched bool) error {
	return c.retire(id, punched, func() error { return c.b.files.remove(packPath(id)) })
}

func (c *cleaner) setAside(id fileID) error {
	return c.retire(id, true, func() error { return c.b.files.setAside(id) })
}

// Inventory implements backend.Upkeep. It goes by the packs, and not by the index.
func (b *packStore) Inventory(ctx context.Context, visit func(backend.Stored)) error {
	ruined, err := b.files.eachPack(ctx, func(_ pack, entries []entry) error {
		for _, e := range entries {
			visit(e.stored())
		}
		return nil
	})
	if err == nil && len(ruined) > 0 {
		err = fmt.Errorf("the table of %s, and of %d other packs, is %w", packPath(ruined[0]), len(ruined)-1, object.ErrCorrupt)
	}
	return err
}

// eachPack returns the packs whose tables cannot be read. Its order is random, so
// that runs that are cut short do not all see the same packs.
func (s shelf) eachPack(ctx context.Context, visit func(pack, []entry) error) (ruined []fileID, err error) {
	var ids []fileID
	for id, err := range s.packs() {
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	rand.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	for _, id := range ids {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p, entries, err := s.readPack(id)
		switch {
		case err == nil:
			err = visit(p, entries)
		case isRuined(err):
			ruined, err = append(ruined, id), nil
		case isGone(err):
			err = nil
		}
		if err != nil {
			return nil, err
		}
	}
	return ruined, nil
}
