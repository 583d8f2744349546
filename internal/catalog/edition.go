package catalog

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/casstor/casstor/internal/backend"
)

// Undelete brings back a removed version, whose root has been pinned.
func (c Catalog) Undelete(ctx context.Context, it *Item) error {
	return c.addEdition(ctx, &it.Version, it.records[0])
}

// Insert records v under its own number, which is below its name's highest and has no
// record. Its root has been pinned.
func (c Catalog) Insert(ctx context.Context, v *Version) error {
	return c.addEdition(ctx, v, firstSlot(v.Number))
}

// addEdition takes a random step, as a cleanup may have emptied the slots just above.
func (c Catalog) addEdition(ctx context.Context, v *Version, above backend.Slot) error {
	head, err := c.Head(ctx, v.Name)
	if err != nil {
		return err
	}
	if head != nil && head.Folder {
		return fmt.Errorf("%s is a folder now", v.Name)
	}
	if err := c.list(ctx, v.Name); err != nil {
		return err
	}
	return c.createEdition(ctx, v, above, 1<<32+rand.Uint64N(1<<48))
}

func (c Catalog) createEdition(ctx context.Context, v *Version, above backend.Slot, step uint64) error {
	slot, err := editionAbove(above, step)
	if err != nil {
		return err
	}
	data, err := v.encodeChecked()
	if err != nil {
		return err
	}
	return c.createRecord(ctx, v, slot, data)
}

// Rewrite puts v, whose root has been pinned, in the place of a live item. Of two that
// race for that, one fails with ErrOvertaken.
func (c Catalog) Rewrite(ctx context.Context, it *Item, v *Version) error {
	if err := c.createEdition(ctx, v, it.records[0], 1); errors.Is(err, backend.ErrExists) {
		return ErrOvertaken
	} else if err != nil {
		return err
	}
	return c.markRecords(ctx, it)
}
