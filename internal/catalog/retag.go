package catalog

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
)

// Retag and RemoveUnchanged each write first, and then look for what the other writes. So
// at least one sees the other, and no version goes for the lack of a tag that was said to be there.

// ErrChanged means that a version is no longer as it was read.
var ErrChanged = errors.New("was changed or removed meanwhile")

// Retag gives a live item, whose root has been pinned, other tags and keeps all else. Of two that
// race for that, one fails with ErrOvertaken. After ErrChanged the version may or may not be there.
func (c Catalog) Retag(ctx context.Context, it *Item, tags []string) (Version, error) {
	v := it.Version
	if err := it.checkRoom(); err != nil {
		return v, err
	}
	v.Tags = tags
	slot, err := c.createNextEdition(ctx, it, &v)
	if errors.Is(err, backend.ErrExists) {
		return v, ErrOvertaken
	} else if err != nil {
		return v, err
	}
	isSafe, err := c.StillLive(ctx, it)
	if err == nil && !isSafe { // the mark may be that of a rewrite that has built on this one
		isSafe, err = c.hasNextEdition(ctx, it.log, slot)
	}
	if err != nil {
		return v, err
	} else if !isSafe {
		return v, fmt.Errorf("%s %w", &v, ErrChanged)
	}
	return v, c.markRecords(ctx, it)
}

// createNextEdition keeps the item's stamp, from which a server reckons the pace of the next arrival.
func (c Catalog) createNextEdition(ctx context.Context, it *Item, v *Version) (backend.Slot, error) {
	if it.stamp == nil {
		return c.createEdition(ctx, v, it.records[0], 1)
	}
	slot, err := editionAbove(it.records[0], 1)
	if err != nil {
		return "", err
	}
	data, err := v.encodeChecked()
	if err != nil {
		return "", err
	}
	key := backend.RecordKey{Partition: it.log, Slot: slot}
	return slot, c.fence.CreateRecord(ctx, key, it.stamp.Onto(key.Label(), c.repository.SealRecord(key, data)))
}

// RemoveUnchanged is Remove for one who has gone by what the item says. If the version has
// been rewritten since, the new edition stays, and the error wraps ErrChanged.
func (c Catalog) RemoveUnchanged(ctx context.Context, it *Item) error {
	err := c.markRecords(ctx, it)
	var isRewritten bool
	if err == nil {
		isRewritten, err = c.hasNextEdition(ctx, it.log, it.records[0])
	}
	if isRewritten {
		return fmt.Errorf("%s %w", &it.Version, ErrChanged)
	} else if err == nil {
		err = c.markRewrites(ctx, it)
	}
	if err != nil {
		return fmt.Errorf("remove %s: %w", &it.Version, err)
	}
	return nil
}

// StillNeedsContent is StillLive for one who has met damage in the item's content, and asks
// whether a removal explains that. A change of tags does not.
func (c Catalog) StillNeedsContent(ctx context.Context, it *Item) (bool, error) {
	if isLive, err := c.StillLive(ctx, it); isLive || err != nil || it.Damage != nil {
		return isLive, err
	}
	if isRewritten, err := c.hasNextEdition(ctx, it.log, it.shown); !isRewritten {
		return false, err
	}
	for now, err := range c.history(ctx, it.log, it.Name) {
		if err != nil || now.Number <= it.Number {
			return err == nil && now.Number == it.Number && now.IsLive() && now.Root.Content == it.Root.Content, err
		}
	}
	return false, nil
}

func (c Catalog) hasNextEdition(ctx context.Context, log backend.Partition, record backend.Slot) (bool, error) {
	next, err := editionAbove(record, 1)
	if err == nil {
		_, err = c.repository.ReadRecord(ctx, backend.RecordKey{Partition: log, Slot: next})
	}
	if errors.Is(err, backend.ErrNoRecord) {
		return false, nil
	}
	return err == nil, err
}
