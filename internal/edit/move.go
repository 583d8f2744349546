package edit

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/catalog"
)

// Move renames, and returns the versions that it made. Within one tree that is a single
// step. Otherwise the new is made before the old is removed, so a crash leaves both. The
// same move then finishes that of a name, or of a folder that is not empty.
func (e Editor) Move(ctx context.Context, from, to string) (made []catalog.Version, err error) {
	source, target, err := e.ends(ctx, from, to)
	if err != nil {
		return nil, err
	}
	isResumed, err := e.isHalfMoved(ctx, source, target)
	if err == nil && !isResumed {
		if target, err = e.route(ctx, source, target, to); err == nil {
			isResumed, err = e.isHalfMoved(ctx, source, target)
		}
	}
	if err == nil {
		err = e.checkMove(ctx, source, target, isResumed)
	}
	if err == nil && source.IsFolder() && !isResumed {
		err = e.labelTarget(ctx, source, target)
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

func (e Editor) checkMove(ctx context.Context, source, target catalog.Spot, isResumed bool) error {
	if err := checkFits(source, target); err != nil {
		return err
	}
	if e.Repository.IsServed() && len(source.Inside) == 0 {
		return errServed
	}
	if source.Old && (len(source.Inside) > 0 || source.Name == target.Name) {
		return fmt.Errorf("%s is not the latest version, so it can only be copied from", &source.Base.Version)
	}
	isFull := len(target.Inside) > 0 && target.IsDir() && target.Entry.Content.Size > 0
	if target.IsFolder() && !isResumed {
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
		d.Adopt(&from.Base.Version, from.Entry, from.Inside, to.Inside)
		d.MoveAway(from.Inside)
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
		// An equal entry may be another move's, which counts on its being here.
		if catalog.OnTopOf(copied.Base)(at.Base) != nil {
			return errors.New("its tree has changed meanwhile")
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

func (m *mover) intoTree(ctx context.Context, source, target catalog.Spot) error {
	items, err := m.versions(ctx, source)
	if err != nil {
		return err
	}
	if len(items) > 1 {
		return fmt.Errorf("%s has %d versions, and a tree would keep only one; use cp, and then rm", source, len(items))
	}
	source.Base, source.Selects = &items[0], true
	v, _, err := m.copyEntry(ctx, source, target, "mv")
	if m.note(v, err) != nil {
		return err
	}
	return m.removeCarried(ctx, []carried{{items[0], m.catalog().Recorded(v)}})
}
