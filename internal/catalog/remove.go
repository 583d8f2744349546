package catalog

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/backend"
)

// Remove hides an item. The marks are empty, so that a full disk takes them.
func (c Catalog) Remove(ctx context.Context, it *Item) error {
	for _, slot := range it.records {
		if it.isMarked(slot) {
			continue
		}
		err := c.vault.Backend().CreateRecord(ctx, backend.RecordKey{Partition: it.log, Slot: slot + markSuffix}, nil)
		if err != nil && !errors.Is(err, backend.ErrExists) {
			return fmt.Errorf("remove %s: %w", &it.Version, err)
		}
	}
	return nil
}

// Undelete brings back a removed version, all of whose content w has found stored.
func (c Catalog) Undelete(ctx context.Context, w backend.Writer, it *Item) error {
	if err := c.pin(ctx, w, &it.Root); err != nil {
		return err
	}
	head, err := c.Head(ctx, it.Name)
	if err != nil {
		return err
	}
	if head != nil && head.Folder {
		return fmt.Errorf("%s is a folder now", it.Name)
	}
	if err := c.list(ctx, it.Name); err != nil {
		return err
	}
	var suffix [suffixDigits / 2]byte
	_, _ = rand.Read(suffix[:]) // never fails
	return c.vault.CreateRecord(ctx, c.logKey(it.Name, firstSlot(it.Number)+backend.Slot(hex.EncodeToString(suffix[:]))), it.encode())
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
		return nil, fmt.Errorf("a removed version of %s was %w; after a cleanup it is gone for good", path, ErrNotFound)
	}
	return items, nil
}

// Purge deletes the records that are marked removed, and returns false from the
// moment that more does. A log's highest mark stays, or its number would come again.
// No writer from before the cleanup may be able to commit: it could fill a slot
// that this empties.
func (c Catalog) Purge(ctx context.Context, more func() bool) (finished bool, err error) {
	var log backend.Partition
	for item, err := range c.All(ctx) {
		if err != nil || !more() {
			return false, err
		}
		isTop := item.log != log
		log = item.log
		for _, mark := range item.marks {
			// Without its mark the record would be live again, so it goes first.
			doomed := []backend.Slot{mark[:len(mark)-len(markSuffix)]}
			if !slices.Contains(item.records, doomed[0]) {
				doomed = nil
			}
			if !isTop || mark != item.marks[0] {
				doomed = append(doomed, mark)
			}
			for _, slot := range doomed {
				if err := c.vault.Backend().DeleteRecord(ctx, backend.RecordKey{Partition: log, Slot: slot}); err != nil {
					return false, fmt.Errorf("purge a removed version: %w", err)
				}
			}
		}
	}
	return true, nil
}
