package catalog

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

// anchorSlot holds an empty record from before its name is listed in a folder, and for
// good. So a log that was lost as a whole can be told from one that never had a version.
const anchorSlot backend.Slot = "0"

// Anchor makes name's log count as all there.
func (c Catalog) Anchor(ctx context.Context, name Name) error {
	return c.ensureEmptyRecord(ctx, c.logKey(name, anchorSlot))
}

// LostLogs calls found for each name whose versions may have vanished.
func (c Catalog) LostLogs(ctx context.Context, found func(name Name, damage error) error) error {
	for name, err := range c.Below(ctx, "") {
		if err == nil {
			_, err = c.vault.Backend().ReadRecord(ctx, c.logKey(name, anchorSlot))
		}
		if errors.Is(err, backend.ErrNoRecord) {
			err = found(name, fmt.Errorf("the records in %s/%s are %w", backend.Versions, c.partition(backend.Versions, name).ID, object.ErrMissing))
		} else if errors.Is(err, object.ErrDamaged) { // an unreadable name hides no version
			continue
		}
		if err != nil {
			return err
		}
	}
	return nil
}
