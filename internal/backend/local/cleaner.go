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
type cleaner struct {
	b                   *packStore
	unlock, confirmLock func() error
}

// Clean implements backend.Upkeep.
func (b *packStore) Clean(ctx context.Context) (backend.Cleaner, error) {
	unlock, err := b.files.lockAlone(ctx)
	if err != nil {
		return nil, b.blameWriters(err)
	}
	return &cleaner{b: b, unlock: unlock, confirmLock: b.files.watchLock()}, nil
}

// blameWriters makes the failure to get the lock alone say who has it.
func (b *packStore) blameWriters(err error) error {
	if writing, _, _ := b.Activity(); writing && errors.Is(err, backend.ErrBusy) {
		return backend.ErrWriters
	}
	return err
}

// Pins finds none: a writer that could still commit would hold the lock.
func (*cleaner) Pins(context.Context) ([][]byte, error) { return nil, nil }

func (c *cleaner) Close() error { return c.unlock() }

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
