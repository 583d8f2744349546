package edit

import (
	"context"
	"fmt"
	"strings"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/usage"
)

// route finds a source and where it goes, which is into to if that can hold it.
func (e Editor) route(ctx context.Context, from, to string) (source, target catalog.Spot, err error) {
	if source, err = e.catalog().FindExisting(ctx, from); err != nil {
		return source, target, err
	}
	if source.Name == "" || to == "" {
		return source, target, usage.Errorf("the source is the whole repository, or the destination is empty")
	}
	if target, err = e.catalog().FindSpot(ctx, to); err != nil {
		return source, target, err
	}
	// An older state of a path goes in that path's place, not into it.
	isRollback := source.Old && source.String() == target.String()
	isResumed, err := e.isHalfMoved(ctx, source, target)
	if err != nil {
		return source, target, err
	}
	if !isRollback && !isResumed && (target.IsFolder() || target.IsDir() || catalog.MeansDirectory(to)) {
		base := source.Name.Base()
		if n := len(source.Inside); n > 0 {
			base = source.Inside[n-1]
		}
		if target, err = e.catalog().Step(ctx, target, base); err != nil {
			return source, target, err
		}
	}
	switch a, b := catalog.Name(source.String()), catalog.Name(target.String()); {
	case source.Old:
	case a == b:
		err = fmt.Errorf("%s and %s are the same", from, b)
	case a.Holds(b):
		err = fmt.Errorf("%s cannot go into itself", a)
	}
	return source, target, err
}

// checkFits refuses what cannot stand where target is.
func checkFits(source, target catalog.Spot) error {
	switch {
	case target.Old:
		return errOld(target)
	case source.IsFolder() && len(target.Inside) > 0, source.IsFolder() && target.IsDir():
		return fmt.Errorf("%s is a folder of names with versions, and cannot go into the stored tree %s", source, target.Name)
	case source.IsFolder() && target.Entry != nil:
		return fmt.Errorf("%s %w", target, catalog.ErrNotDirectory)
	case source.IsFolder():
		return nil
	case target.IsFolder():
		return fmt.Errorf("%s is a folder of names, and a %s cannot replace it", target, source.Entry.Type)
	}
	return CheckReplaces(target.Entry, source.Entry, target.String())
}

// Copy makes to share the content at from, and returns the versions that it made. Of a
// folder it copies each name's latest version.
func (e Editor) Copy(ctx context.Context, from, to string) (made []catalog.Version, err error) {
	source, target, err := e.route(ctx, from, to)
	if err != nil {
		return nil, err
	}
	err = e.eachName(ctx, source, target, func(source, target catalog.Spot) error {
		v, _, err := e.copyEntry(ctx, source, target, "cp")
		if err == nil {
			made = append(made, *v)
		}
		return err
	})
	return made, err
}

// eachName calls do for the source, or for each name below it once its folder is made.
func (e Editor) eachName(ctx context.Context, source, target catalog.Spot, do func(source, target catalog.Spot) error) error {
	if err := checkFits(source, target); err != nil {
		return err
	}
	if !source.IsFolder() {
		return do(source, target)
	}
	children, err := e.catalog().Children(ctx, source.Name)
	if err == nil {
		err = e.catalog().MakeFolder(ctx, target.Name, nil)
	}
	for i := 0; i < len(children) && err == nil; i++ {
		child := &children[i]
		if child.Damage != nil {
			return child.Damage
		}
		from := catalog.Spot{Name: child.Name, Base: child}
		if !child.Folder {
			from.Entry = &child.Root
		}
		var to catalog.Spot
		if to, err = e.catalog().Step(ctx, target, child.Name.Base()); err == nil {
			err = e.eachName(ctx, from, to, do)
		}
	}
	return err
}

// again finds a spot anew, as a job must.
func (e Editor) again(ctx context.Context, s catalog.Spot) (catalog.Spot, error) {
	name := string(s.Name)
	if s.Selects {
		name = s.Base.String()
	}
	now, err := e.catalog().FindSpot(ctx, name)
	for i := 0; i < len(s.Inside) && err == nil; i++ {
		now, err = e.catalog().Step(ctx, now, s.Inside[i])
	}
	return now, err
}

// bothAgain is again for the two ends of a copy or a move.
func (e Editor) bothAgain(ctx context.Context, source, target catalog.Spot) (from, to catalog.Spot, err error) {
	if from, err = e.again(ctx, source); err != nil {
		return from, to, err
	} else if from.Entry == nil {
		return from, to, fmt.Errorf("%s was %w", source, catalog.ErrNotFound)
	}
	if to, err = e.again(ctx, target); err == nil {
		err = checkFits(from, to)
	}
	return from, to, err
}

// copyEntry also returns the source as it was when it was copied.
func (e Editor) copyEntry(ctx context.Context, source, target catalog.Spot, verb string) (made *catalog.Version, from catalog.Spot, err error) {
	err = e.Run(ctx, func(ctx context.Context, j *Job) (err error) {
		var to catalog.Spot
		if from, to, err = e.bothAgain(ctx, source, target); err != nil {
			return err
		}
		d, err := j.NewDraft(to, strings.Join(append([]string{verb + " " + from.Base.String()}, from.Inside...), "/"))
		if err != nil {
			return err
		}
		// A name keeps its earlier versions, so there a copy is exact.
		isWhole := len(to.Inside) == 0
		if isWhole {
			d.Skipped, d.Inherited = 0, d.Time
		}
		entry := *from.Entry
		if d.Inherit(&from.Base.Version); entry.Type == tree.Dir || len(from.Inside) == 0 || entry.Unstable {
			d.Skipped = max(d.Skipped, from.Base.Skipped)
		}
		entry.Links, entry.Volume = 0, 0
		made, err = d.CommitWith(ctx, Change{Path: to.Inside, Entry: &entry, Merge: !isWhole})
		return err
	})
	return made, from, err
}
