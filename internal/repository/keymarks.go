package repository

import (
	"context"
	"errors"
	"strings"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/spare"
)

// Where keys have spares, deleting one does not remove it: whoever adds or mends it at that
// moment could write a copy afterwards. So it gets a mark first, which stays for good.

// markedKey returns the key that slot removes, or else slot itself.
func (v *Repository) markedKey(slot backend.Slot) (id backend.Slot, isMark bool) {
	if !isEmptyRecord(v.keyAddress(slot)) {
		return slot, false
	}
	return backend.Slot(strings.TrimSuffix(string(slot), backend.MarkSuffix)), true
}

func (v *Repository) removeSparedKey(ctx context.Context, id backend.Slot, current Key) error {
	if err := v.backend.CreateRecord(ctx, v.keyAddress(id+backend.MarkSuffix), nil); err != nil && !errors.Is(err, backend.ErrExists) {
		return err
	}
	// Two clients that remove each other's keys must not leave none.
	ctx = context.WithoutCancel(ctx)
	_, err := v.backend.ReadRecord(ctx, v.keyAddress(current.ID+backend.MarkSuffix))
	if err == nil {
		v.slot = newKeyID()
		err = v.writeKey(ctx, v.slot, current.Slot)
	}
	if err != nil && !errors.Is(err, backend.ErrNoRecord) {
		return err
	}
	return v.backend.DeleteRecord(ctx, v.keyAddress(id))
}

// removeIfUpgraded follows a key's deletion in format 1. An upgrade since v was opened may have
// given the key a spare.
func (v *Repository) removeIfUpgraded(ctx context.Context, id backend.Slot, current Key) error {
	if !spare.Wanted(v.backend) {
		return nil
	}
	c, _, err := readConfig(ctx, v.backend)
	if err != nil || c.Format == FirstFormat {
		return err
	}
	upgraded := *v
	upgraded.useFormat(c.Format)
	return upgraded.removeSparedKey(ctx, id, current)
}

// purgeKeys deletes what is left of the keys that have marks.
func (v *Repository) purgeKeys(ctx context.Context) error {
	removed := map[backend.Slot]bool{}
	for record, err := range v.backend.Records(ctx, v.keyAddress("").Partition) {
		if id, isMark := v.markedKey(record.Slot); isMark {
			removed[id] = true
		} else if err == nil && removed[id] {
			err = v.backend.DeleteRecord(ctx, v.keyAddress(id))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
