package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/growable"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/usage"
)

// RemoveOptions say how much Remove may take.
type RemoveOptions struct {
	// Recursive allows a folder or a directory, with all that is below it.
	Recursive bool
	// AllVersions takes a path inside a tree out of every version that has it. They keep
	// their numbers, and Undelete does not undo it.
	AllVersions bool
	// DryRun returns what would be done. A version that would be made has only its Name.
	DryRun bool
	// Wait is how long a change to a tree waits for a cleanup before failing with ErrBusy.
	Wait time.Duration
	// Events get warnings. With AllVersions those name what still holds the content,
	// which takes reading every listing of the repository.
	Events Events

	_ growable.Mark
}

// RemoveResult says what Remove did.
type RemoveResult struct {
	// Removed are hidden. Undelete brings them back until a cleanup frees their room.
	Removed []Version
	// Made are trees' new versions, and Rewritten the old ones that AllVersions changed.
	Made, Rewritten []Version
}

// Remove hides versions: NAME@VERSION, all of NAME's, or all below a folder. For paths
// inside a tree it makes a new version without them. If a path is wrong, nothing is
// removed. With an error it still returns what it has done.
func (r *Repository) Remove(ctx context.Context, paths []string, options RemoveOptions) (result RemoveResult, err error) {
	plan := removal{r: r, options: options}
	for _, path := range paths {
		if err := plan.add(ctx, path); err != nil {
			return result, err
		}
	}
	// A change to a name that is going too would leave a version behind, or bring one back.
	for _, inside := range plan.trees {
		if slices.ContainsFunc(plan.items, func(it catalog.Item) bool { return it.Name == inside.Name }) {
			return result, usage.Errorf("remove versions of %s, and paths inside it, one after the other", inside.Name)
		}
	}
	search := plan.seekContent(ctx)
	for _, inside := range plan.trees {
		if err := plan.removeInside(ctx, inside, &result); err != nil {
			return result, fmt.Errorf("remove from %s: %w", inside.Name, err)
		}
	}
	done := map[string]bool{}
	for _, item := range plan.items {
		if done[item.String()] {
			continue
		}
		if done[item.String()] = true; !options.DryRun {
			if err := r.catalog().Remove(ctx, &item); err != nil {
				return result, err
			}
		}
		if !item.Folder {
			result.Removed = append(result.Removed, versionOf(&item.Version))
		}
	}
	plan.warnOfHolders(ctx, search)
	return result, nil
}

// removal gathers all that is to go, before any of it does.
type removal struct {
	r       *Repository
	options RemoveOptions
	// items has each name's oldest first, so an interruption leaves the newest.
	items []catalog.Item
	trees []edit.Removal
}

func (plan *removal) add(ctx context.Context, path string) error {
	c := plan.r.catalog()
	place, err := c.Locate(ctx, path)
	if !plan.options.AllVersions && (errors.Is(err, ErrNotFound) || (err == nil && len(place.Inside) > 0)) {
		if stray, err := c.Stray(ctx, path); err != nil {
			return err
		} else if stray != nil {
			plan.items = append(plan.items, *stray)
			return nil
		}
	}
	switch {
	case err != nil:
		return err
	case place.Head.Name == "":
		return usage.Errorf("%q is the whole repository; name what to remove", path)
	case place.Selects && plan.options.AllVersions:
		return usage.Errorf("%s names one version, and all were asked for", path)
	case len(place.Inside) > 0:
		return plan.addInside(ctx, path, place)
	case catalog.MeansDirectory(path) && place.Head.Root.Type == tree.File:
		return fmt.Errorf("%s %w", place.Head.Name, catalog.ErrNotDirectory)
	case (place.Head.Folder || catalog.MeansDirectory(path)) && !plan.options.Recursive:
		return fmt.Errorf("%s %w", place.Head.Name, ErrFolder)
	case place.Selects:
		item, err := c.Select(ctx, place)
		// A damaged version can go too, but a date cannot tell that it is the one meant.
		if item.Damage != nil && !place.ByTime() {
			err = nil
		}
		plan.items = append(plan.items, item)
		return err
	case catalog.MeansDirectory(path) && !place.Head.Folder: // as an unset variable leaves it
		plan.options.Events.warnf("%s is every version of the name %s, and no path inside it", path, place.Head.Name)
	}
	for name, err := range c.Below(ctx, place.Head.Name) {
		if err != nil {
			return err
		}
		start := len(plan.items)
		for item, err := range c.Log(ctx, name) {
			if err != nil {
				return err
			}
			plan.items = append(plan.items, item)
		}
		slices.Reverse(plan.items[start:])
	}
	return nil
}

func (plan *removal) addInside(ctx context.Context, path string, place catalog.Place) error {
	one := edit.Removal{Name: place.Head.Name, Paths: [][]string{place.Inside}, Recursive: plan.options.Recursive}
	if err := plan.r.editor(0).CheckRemoval(ctx, path, one, plan.options.AllVersions); err != nil {
		if plan.options.AllVersions && errors.Is(err, ErrNotFound) {
			if holder, unread := plan.r.editor(0).RemovedHolder(ctx, one.Name, place.Inside); unread != nil {
				return unread
			} else if holder != nil {
				return fmt.Errorf("%w but the removed %s, which undelete can bring back until the next gc", err, holder)
			}
		}
		return err
	}
	if at := slices.IndexFunc(plan.trees, func(r edit.Removal) bool { return r.Name == one.Name }); at >= 0 {
		plan.trees[at].Paths = append(plan.trees[at].Paths, place.Inside)
	} else {
		plan.trees = append(plan.trees, one)
	}
	return nil
}

func (plan *removal) removeInside(ctx context.Context, inside edit.Removal, result *RemoveResult) (err error) {
	var made *catalog.Version
	var rewritten []catalog.Version
	wouldMake := plan.options.DryRun
	switch e := plan.r.editor(plan.options.Wait); {
	case plan.options.AllVersions && plan.options.DryRun:
		wouldMake, rewritten, err = e.PlanExpunge(ctx, inside)
	case plan.options.AllVersions:
		made, rewritten, err = e.Expunge(ctx, inside)
	case !plan.options.DryRun:
		made, err = e.Remove(ctx, inside)
	}
	if wouldMake {
		result.Made = append(result.Made, Version{Name: string(inside.Name)})
	} else if made != nil {
		result.Made = append(result.Made, versionOf(made))
	}
	result.Rewritten = append(result.Rewritten, versionsOf(rewritten...)...)
	return err
}
