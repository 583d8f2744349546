package repo

import (
	"context"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/usage"
)

// RemoveOptions say how much Remove may take.
type RemoveOptions struct {
	// Recursive allows a folder, with all that is below it.
	Recursive bool
	// DryRun returns what would be removed.
	DryRun bool
}

// Remove hides versions: NAME@VERSION, all of NAME's, or all below a folder. If a
// path is wrong, nothing is removed. Undelete brings them back until a cleanup frees
// their room. With an error it still returns those that it has removed.
func (r *Repository) Remove(ctx context.Context, paths []string, options RemoveOptions) (removed []Version, err error) {
	var doomed []catalog.Item
	for _, path := range paths {
		items, err := r.itemsAt(ctx, path, options.Recursive)
		if err != nil {
			return nil, err
		}
		doomed = append(doomed, items...)
	}
	done := map[string]bool{}
	for _, item := range doomed {
		if done[item.String()] {
			continue
		}
		if done[item.String()] = true; !options.DryRun {
			if err := r.catalog().Remove(ctx, &item); err != nil {
				return removed, err
			}
		}
		if !item.Folder {
			removed = append(removed, versionOf(&item.Version))
		}
	}
	return removed, nil
}

// itemsAt returns each name's items oldest first, so an interruption leaves the newest.
func (r *Repository) itemsAt(ctx context.Context, path string, recursive bool) (items []catalog.Item, err error) {
	place, err := r.catalog().Locate(ctx, path)
	switch {
	case err != nil:
		return nil, err
	case place.Head.Name == "":
		return nil, usage.Errorf("%q is the whole repository; name what to remove", path)
	case len(place.Inside) > 0:
		return nil, fmt.Errorf("%s is inside a version, and only whole versions can be removed", path)
	case place.Head.Folder && !recursive:
		return nil, fmt.Errorf("%s %w", place.Head.Name, ErrFolder)
	case place.Selects:
		item, err := r.catalog().Select(ctx, place)
		// A damaged version can go too, but a date cannot tell that it is the one meant.
		if item.Damage != nil && !place.ByTime() {
			err = nil
		}
		return []catalog.Item{item}, err
	}
	for name, err := range r.catalog().Below(ctx, place.Head.Name) {
		if err != nil {
			return nil, err
		}
		start := len(items)
		for item, err := range r.catalog().Log(ctx, name) {
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		slices.Reverse(items[start:])
	}
	return items, nil
}
