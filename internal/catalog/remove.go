package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/backend"
)

// Remove hides an item. The marks are empty, so that a full disk takes them.
func (c Catalog) Remove(ctx context.Context, it *Item) error {
	err := c.markRecords(ctx, it)
	if err == nil && it.Root.Type != 0 { // which a folder's mark lacks
		err = c.markRewrites(ctx, it)
	}
	if err != nil {
		return fmt.Errorf("remove %s: %w", &it.Version, err)
	}
	return nil
}

// markRecords takes the oldest edition first, as Purge does, so that a crash never
// leaves that one to count.
func (c Catalog) markRecords(ctx context.Context, it *Item) error {
	for _, slot := range slices.Backward(it.records) {
		if !it.isMarked(slot) {
			if err := c.mark(ctx, it.log, slot); err != nil {
				return err
			}
		}
	}
	return nil
}

// markRewrites marks the editions that rewrites have added since the item was read, and
// the slot of the next, so that one which is under way cannot bring the version back.
func (c Catalog) markRewrites(ctx context.Context, it *Item) (err error) {
	for slot := it.records[0]; err == nil; {
		if slot, err = editionAbove(slot, 1); err == nil {
			err = c.mark(ctx, it.log, slot)
		}
		if err == nil {
			_, err = c.repository.Backend().ReadRecord(ctx, backend.RecordKey{Partition: it.log, Slot: slot})
		}
	}
	if errors.Is(err, backend.ErrNoRecord) {
		return nil
	}
	return err
}

func (c Catalog) mark(ctx context.Context, log backend.Partition, record backend.Slot) error {
	return c.ensureEmptyRecord(ctx, backend.RecordKey{Partition: log, Slot: record + backend.MarkSuffix})
}

func (c Catalog) ensureEmptyRecord(ctx context.Context, key backend.RecordKey) error {
	if err := c.repository.Backend().CreateRecord(ctx, key, nil); !errors.Is(err, backend.ErrExists) {
		return err
	}
	return nil
}

// FindRemoved returns the removed versions at a path: one, a name's, or a folder's.
func (c Catalog) FindRemoved(ctx context.Context, path string) (items []Item, err error) {
	elements := split(path)
	var s selector
	selects := false
	if last := len(elements) - 1; last >= 0 {
		elements[last], s, selects = cutSelector(elements[last])
	}
	top := Name(strings.Join(elements, "/"))
	for name, err := range c.Below(ctx, top) {
		if err != nil {
			return nil, err
		}
		for item, err := range c.History(ctx, name) {
			switch {
			case err != nil:
				return nil, err
			case !item.IsRemoved() || item.Folder:
			case !selects:
				items = append(items, item)
			case name == top && s.selects(&item):
				return []Item{item}, nil
			}
		}
	}
	if items == nil {
		return nil, fmt.Errorf("a removed version of %s was %w; after gc it is gone for good", path, ErrNotFound)
	}
	return items, nil
}
