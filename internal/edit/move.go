package edit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/tree"
)

// Move renames, and returns the versions that it made. Within one tree that is a single
// step. Otherwise the new is made before the old is removed, so a crash leaves both.
func (e Editor) Move(ctx context.Context, from, to string) (made []catalog.Version, err error) {
	source, target, err := e.route(ctx, from, to)
	if err == nil {
		err = e.checkMove(ctx, source, target)
	}
	if err != nil {
		return nil, err
	}
	m := mover{Editor: e}
	if err = e.eachName(ctx, source, target, func(from, to catalog.Spot) error { return m.move(ctx, from, to) }); err == nil && source.IsFolder() {
		err = e.removeEmptyFolders(ctx, source.Name)
	}
	return m.made, err
}

func (e Editor) checkMove(ctx context.Context, source, target catalog.Spot) error {
	if err := checkFits(source, target); err != nil {
		return err
	}
	if source.Old && (len(source.Inside) > 0 || source.Name == target.Name) {
		return fmt.Errorf("%s is not the latest version, so it can only be copied from", &source.Base.Version)
	}
	isFull := len(target.Inside) > 0 && target.IsDir() && target.Entry.Content.Size > 0
	if target.IsFolder() {
		children, err := e.catalog().Children(ctx, target.Name)
		if isFull = len(children) > 0; err != nil {
			return err
		}
	}
	if isFull {
		return fmt.Errorf("%s is not empty", target)
	}
	return nil
}

type mover struct {
	Editor
	made []catalog.Version
}

func (m *mover) note(v *catalog.Version, err error) error {
	if err == nil {
		m.made = append(m.made, *v)
	}
	return err
}

func (m *mover) move(ctx context.Context, source, target catalog.Spot) error {
	switch {
	case source.Name == target.Name:
		return m.withinTree(ctx, source, target)
	case len(source.Inside) > 0:
		return m.outOfTree(ctx, source, target)
	case len(target.Inside) > 0:
		return m.intoTree(ctx, source, target)
	}
	return m.history(ctx, source, target.Name)
}

func (m *mover) withinTree(ctx context.Context, source, target catalog.Spot) error {
	return m.Run(ctx, func(ctx context.Context, j *Job) error {
		from, to, err := m.bothAgain(ctx, source, target)
		if err != nil {
			return err
		}
		if err := catalog.OnTopOf(from.Base)(to.Base); err != nil {
			return err
		}
		if to.IsDir() && to.Entry.Content.Size > 0 {
			return fmt.Errorf("%s is not empty", to)
		}
		d, err := j.NewDraft(to, fmt.Sprintf("mv %s %s", from, to))
		if err != nil {
			return err
		}
		return m.note(d.CommitWith(ctx, Change{Path: from.Inside}, Change{Path: to.Inside, Entry: from.Entry}))
	})
}

func (m *mover) outOfTree(ctx context.Context, source, target catalog.Spot) error {
	v, copied, err := m.copyEntry(ctx, source, target, "mv")
	if m.note(v, err) != nil {
		return err
	}
	err = m.Run(ctx, func(ctx context.Context, j *Job) error {
		at, err := m.again(ctx, source)
		if err != nil || !at.Exists() {
			return err
		}
		if at.Entry == nil || !bytes.Equal(at.Entry.Encode(nil), copied.Entry.Encode(nil)) {
			return errors.New("it has changed meanwhile")
		}
		d, err := j.NewDraft(at, fmt.Sprintf("mv %s %s", at, target))
		if err != nil {
			return err
		}
		return m.note(d.CommitWith(ctx, Change{Path: at.Inside}))
	})
	if err != nil {
		return fmt.Errorf("%s was copied, but stays where it was too: %w", source, err)
	}
	return nil
}

// versions returns those that move with a name, oldest first.
func (m *mover) versions(ctx context.Context, source catalog.Spot) (items []catalog.Item, err error) {
	for item, err := range m.catalog().Log(ctx, source.Name) {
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

func (m *mover) intoTree(ctx context.Context, source, target catalog.Spot) error {
	items, err := m.versions(ctx, source)
	if err != nil {
		return err
	}
	if len(items) > 1 {
		return fmt.Errorf("%s has %d versions, and a tree would keep only one; use cp, and then rm", source, len(items))
	}
	source.Base, source.Selects = &items[0], true
	if v, _, err := m.copyEntry(ctx, source, target, "mv"); m.note(v, err) != nil {
		return err
	}
	return m.catalog().Remove(ctx, &items[0])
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
			roots := make([]tree.Entry, len(items))
			for i := range items {
				roots[i] = items[i].Root
			}
			err = j.Pin(ctx, roots...)
			for i := 0; i < len(items) && err == nil; i++ {
				v := items[i].Version
				v.Name = target
				moved, err = append(moved, items[i]), m.note(&v, m.catalog().Record(ctx, &v, nil))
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
