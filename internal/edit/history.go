package edit

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/tree"
)

// versions returns those that move with a name, oldest first.
func (e Editor) versions(ctx context.Context, source catalog.Spot) (items []catalog.Item, err error) {
	for item, err := range e.catalog().Log(ctx, source.Name) {
		if err == nil && (item.Folder || (source.Selects && item.Number != source.Base.Number)) {
			continue
		}
		if err = errors.Join(err, item.Damage); err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	if items == nil {
		return nil, fmt.Errorf("%s was %w", source, catalog.ErrNotFound)
	}
	slices.Reverse(items)
	return items, nil
}

// history puts a name's versions on top of the target's, under their own numbers where it can.
func (m *mover) history(ctx context.Context, source catalog.Spot, target catalog.Name) error {
	var moved []catalog.Item
	for more := true; more; {
		err := m.Run(ctx, func(ctx context.Context, j *Job) error {
			items, err := m.versions(ctx, source)
			if err != nil {
				return err
			}
			items = slices.DeleteFunc(items, func(it catalog.Item) bool { return moved != nil && it.Number <= moved[len(moved)-1].Number })
			more, items = len(items) > catalog.MaxPinned, items[:min(len(items), catalog.MaxPinned)]
			arrived, err := m.versions(ctx, catalog.Spot{Name: target})
			if err != nil && !errors.Is(err, catalog.ErrNotFound) {
				return err
			}
			roots := make([]tree.Entry, len(items))
			for i := range items {
				roots[i] = items[i].Root
			}
			err = j.Pin(ctx, roots...)
			for i := 0; i < len(items) && err == nil; i++ {
				if v := items[i].Version; !hasTwin(arrived, &v) {
					v.Name = target
					err = m.note(&v, j.Catalog().Record(ctx, &v, nil))
				}
				moved = append(moved, items[i])
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	for i := range moved {
		if err := m.catalog().Remove(ctx, &moved[i]); err != nil {
			return err
		}
	}
	return nil
}

// removeEmptyFolders removes only marks, so what another writer has added stays in sight.
func (e Editor) removeEmptyFolders(ctx context.Context, top catalog.Name) error {
	for name, err := range e.catalog().Below(ctx, top) {
		if err != nil {
			return err
		}
		for item, err := range e.catalog().Log(ctx, name) {
			if err == nil && item.Folder {
				err = e.catalog().Remove(ctx, &item)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func hasTwin(items []catalog.Item, v *catalog.Version) bool {
	return slices.ContainsFunc(items, func(it catalog.Item) bool { return it.Identity() == v.Identity() && it.Root.Content == v.Root.Content })
}

// isHalfMoved reports whether target is a name that an interrupted move has made of source.
func (e Editor) isHalfMoved(ctx context.Context, source, target catalog.Spot) (bool, error) {
	if !source.IsDir() || !target.IsDir() || len(source.Inside)+len(target.Inside) > 0 || source.Name == target.Name {
		return false, nil
	}
	items, err := e.versions(ctx, source)
	if errors.Is(err, object.ErrDamaged) {
		return false, nil
	}
	return hasTwin(items, &target.Base.Version), err
}
