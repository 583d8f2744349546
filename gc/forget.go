package gc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// ForgetOptions say what Forget keeps.
type ForgetOptions struct {
	Policy
	// DryRun decides, and removes nothing.
	DryRun bool
	// IgnoreOrigins thins each name as one series, wherever its versions came from.
	IgnoreOrigins bool
	// IgnoreArrivals trusts what came through a server as it does what was stored directly.
	IgnoreArrivals bool
}

// Forget applies a policy to a name, or to each name below a folder, and removes the
// versions that it does not keep, as repo.Repository.Remove does. A name's newest
// version, its newest complete one and its newest with content always stay.
//
// A version's origin is its host and source. An origin that recurs under a name is thinned
// by itself, and origins that follow each other as one job's do are thinned together. The
// last version of any other stays for 90 days after it was displaced, if it may share the
// name by accident.
//
// Where versions came through a server, older ones are held for as long as the rules would have
// kept them at the name's usual pace, so that junk from a client pushes none out early.
//
// Forget removes nothing if the rules would keep nothing of some name that was only stored
// directly, if no version has one of the tags, or if a version's record is damaged. The
// decisions are by name, oldest first.
func Forget(ctx context.Context, r *repo.Repository, name string, options ForgetOptions) ([]Decision, error) {
	if err := options.validate(); err != nil {
		return nil, usage.Mark(err)
	}
	c := catalog.Of((*repository.Repository)(r))
	place, err := c.Locate(ctx, name)
	if err != nil {
		return nil, err
	} else if place.Selects || len(place.Inside) > 0 {
		return nil, usage.Errorf("%s is not a name or a folder", name)
	}
	var all []Decision
	var doomed []catalog.Item
	unusedTags := slices.Clone(options.Tags)
	for name, err := range c.Below(ctx, place.Head.Name) {
		if err != nil {
			return nil, err
		}
		decisions, items, err := decide(ctx, c, name, options)
		if err != nil {
			return nil, fmt.Errorf("nothing was removed, because %w", err)
		}
		for _, d := range slices.Backward(decisions) {
			unusedTags = slices.DeleteFunc(unusedTags, func(tag string) bool { return slices.Contains(d.Tags, tag) })
			if all = append(all, d); d.Reasons == nil {
				doomed = append(doomed, items[d.Version])
			}
		}
	}
	if len(unusedTags) > 0 {
		return nil, fmt.Errorf("nothing was removed, because no version has the tag %q", unusedTags[0])
	}
	if options.DryRun {
		doomed = nil
	}
	// A version that is removed elsewhere may have taken the place of one that should stay.
	if doomed != nil && errors.Is(errors.Join(backend.Warnings((*repository.Repository)(r).Backend())...), backend.ErrMayBeStale) {
		return nil, fmt.Errorf("nothing was removed, because %w", backend.ErrMayBeStale)
	}
	var removed int64
	for i := range doomed {
		switch err := c.RemoveUnchanged(ctx, &doomed[i]); {
		case err == nil:
			removed++
		case errors.Is(err, catalog.ErrChanged): // it may have a tag now
			at := slices.IndexFunc(all, func(d Decision) bool { return d.Name == string(doomed[i].Name) && d.Version == int64(doomed[i].Number) })
			all[at].Reasons = []string{"changed meanwhile"}
		case removed > 0:
			return nil, fmt.Errorf("after removing %s, which undelete can bring back: %w", display.Count(removed, "version"), err)
		default:
			return nil, err
		}
	}
	slices.SortStableFunc(all, func(a, b Decision) int { return cmp.Compare(a.Name, b.Name) })
	return all, nil
}

func decide(ctx context.Context, c catalog.Catalog, name catalog.Name, options ForgetOptions) (decisions []Decision, items map[int64]catalog.Item, err error) {
	items = map[int64]catalog.Item{}
	var log []*catalog.Version
	for item, err := range c.Log(ctx, name) {
		if err = cmp.Or(err, item.Damage); err != nil {
			return nil, nil, err
		}
		if !item.Folder {
			items[int64(item.Number)], log = item, append(log, &item.Version)
			decisions = append(decisions, undecidedOf(&item.Version))
		}
	}
	if decisions != nil && !options.decideAll(decisions, log, time.Now()) {
		return nil, nil, fmt.Errorf("the rules keep no version of %s", name)
	}
	return decisions, items, nil
}

func undecidedOf(v *catalog.Version) Decision {
	return Decision{Name: string(v.Name), Version: int64(v.Number), Time: v.Time, Complete: v.Skipped == 0, Tags: v.Tags, Files: v.Files, Bytes: v.Bytes}
}
