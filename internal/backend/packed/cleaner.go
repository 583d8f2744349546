package packed

import (
	"context"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/format/object"
)

// cleaner holds a cleanup's claim.
type cleaner struct{ fence }

// Clean implements backend.Upkeep.
func (b *Backend) Clean(ctx context.Context) (backend.Cleaner, error) {
	claim, err := b.storage.AdmitCleanup(ctx)
	if err != nil {
		return nil, err
	}
	return &cleaner{fence{b, claim}}, nil
}

// Pins finds none: no writer from before the claim can still commit.
func (*cleaner) Pins(context.Context) ([][]byte, error) { return nil, nil }

func (c *cleaner) Close() error { return c.claim.Release() }

// retire takes a pack away, by remove. The claim is confirmed once the pack is marked, so a
// writer that revokes it any later does without the pack, however late that goes.
func (c *cleaner) retire(ctx context.Context, id blob.ID, punched bool, remove func() error) error {
	if err := c.claim.Confirm(ctx); err != nil { // a mark in vain costs a rewrite
		return err
	}
	if err := c.b.files.Mark(ctx, id); err != nil {
		return err
	}
	if err := c.claim.Confirm(ctx); err != nil {
		return err
	}
	if err := remove(); err != nil {
		return err
	}
	return c.b.files.Unmark(ctx, id, punched)
}

func (c *cleaner) deletePack(ctx context.Context, id blob.ID, punched bool) error {
	return c.retire(ctx, id, punched, func() error { return c.b.files.Delete(ctx, blob.PackName(id)) })
}

func (c *cleaner) setAside(ctx context.Context, id blob.ID) error {
	return c.retire(ctx, id, true, func() error { return c.b.files.SetAside(ctx, id) })
}

// Inventory implements backend.Upkeep. It goes by the packs, and not by the index.
func (b *Backend) Inventory(ctx context.Context, visit func(backend.Stored)) error {
	corrupt, err := b.files.EachPack(ctx, func(_ blob.Pack, entries []pack.Entry) error {
		for _, e := range entries {
			visit(e.Stored())
		}
		return nil
	})
	if err == nil && len(corrupt) > 0 {
		err = fmt.Errorf("the table of %s, and of %d other packs, is %w", blob.PackName(corrupt[0]), len(corrupt)-1, object.ErrCorrupt)
	}
	return err
}
