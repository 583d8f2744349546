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
	if it.slotCount() >= maxSlotsToUndelete {
		return fmt.Errorf("%s has been removed and brought back too often without a gc in between", &it.Version)
	}
	_, err := c.addEdition(ctx, &it.Version, it.records[0])
	return err
}

// Insert records v under its own number, which is below its name's highest and has no
// record. Its root has been pinned.
func (c Catalog) Insert(ctx context.Context, v *Version) error {
	_, err := c.addEdition(ctx, v, firstSlot(v.Number))
	return err
}

// Carry gives the version in an item, whose root has been pinned, a new record under another
// name. If twin is set, it is that version there already, and gets the record as an edition.
// Whoever is about to remove the twin has not read that one, and so leaves it. The result
// is good for StillLive.
func (c Catalog) Carry(ctx context.Context, it *Item, to Name, twin *Item) (carried Item, err error) {
	carried = Item{Version: it.Version, log: c.partition(backend.Versions, to)}
	if carried.Name = to; twin != nil {
		if err := twin.checkRoom(); err != nil {
			return carried, err
		}
		carried.Number = twin.Number
		carried.shown, err = c.addEdition(ctx, &carried.Version, twin.records[0])
		return carried, err
	}
	err = c.Record(ctx, &carried.Version, nil)
	return c.Recorded(&carried.Version), err
}

// Recorded returns an item that is good for StillLive, of a version that Record has added.
func (c Catalog) Recorded(v *Version) Item {
	return Item{Version: *v, log: c.partition(backend.Versions, v.Name), shown: firstSlot(v.Number)}
}

// checkRoom keeps a live item from growing past what a reader takes.
func (it *Item) checkRoom() error {
	if it.slotCount() >= maxSlotsToChange {
		return fmt.Errorf("%s has been changed too often since the last gc; run gc first", &it.Version)
	}
	return nil
}

// addEdition takes a random step, as a cleanup may have emptied the slots just above.
func (c Catalog) addEdition(ctx context.Context, v *Version, above backend.Slot) (backend.Slot, error) {
	head, err := c.Head(ctx, v.Name)
	if err != nil {
		return "", err
	}
	if head != nil && head.Folder {
		return "", fmt.Errorf("%s is a folder now", v.Name)
	}
	if err := c.list(ctx, v.Name); err != nil {
		return "", err
	}
	slot, err := c.createEdition(ctx, v, above, 1<<32+rand.Uint64N(1<<48))
	if err != nil {
		return "", err
	}
	return slot, c.confirmReachable(ctx, v, slot)
}

func (c Catalog) createEdition(ctx context.Context, v *Version, above backend.Slot, step uint64) (backend.Slot, error) {
	slot, err := editionAbove(above, step)
	if err != nil {
		return "", err
	}
	data, err := v.encodeChecked()
	if err != nil {
		return "", err
	}
	return slot, c.createRecord(ctx, v, slot, data)
}

// Rewrite puts v, whose root has been pinned, in the place of a live item. Of two that
// race for that, one fails with ErrOvertaken.
func (c Catalog) Rewrite(ctx context.Context, it *Item, v *Version) error {
	if err := it.checkRoom(); err != nil {
		return err
	}
	if _, err := c.createEdition(ctx, v, it.records[0], 1); errors.Is(err, backend.ErrExists) {
		return ErrOvertaken
	} else if err != nil {
		return err
	}
	return c.markRecords(ctx, it)
}
