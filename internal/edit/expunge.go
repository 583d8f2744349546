package edit

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// affected is a version that has some of a Removal's paths.
type affected struct {
	catalog.Item
	changes []Change
}

// findAffected returns such versions, newest first, and at most limit.
func (e Editor) findAffected(ctx context.Context, r Removal, limit int) (found []affected, err error) {
	for item, err := range e.catalog().Log(ctx, r.Name) {
		if err = errors.Join(err, item.Damage); err != nil {
			return nil, err
		}
		if item.Folder {
			continue
		}
		changes, err := e.changes(ctx, r, &item)
		if err != nil {
			return nil, err
		}
		if changes != nil {
			if found = append(found, affected{item, changes}); len(found) == limit {
				break
			}
		}
	}
	return found, nil
}

// RemovedHolder returns the newest removed version that has the path, or nil. It passes over
// those that are damaged, which undelete could not bring back either.
func (e Editor) RemovedHolder(ctx context.Context, name catalog.Name, inside []string) (*catalog.Version, error) {
	for item, err := range e.catalog().History(ctx, name) {
		if err != nil {
			return nil, err
		} else if !item.IsRemoved() || !isSearchable(&item) {
			continue
		}
		if entry, err := e.entryAt(ctx, &item, inside); entry != nil {
			return &item.Version, nil
		} else if err != nil && !errors.Is(err, object.ErrDamaged) {
			return nil, err
		}
	}
	return nil, nil
}

// PlanExpunge says whether Expunge would make a version, and which it would rewrite.
func (e Editor) PlanExpunge(ctx context.Context, r Removal) (makes bool, rewritten []catalog.Version, err error) {
	head, err := e.catalog().Head(ctx, r.Name)
	if err != nil {
		return false, nil, err
	}
	found, err := e.findAffected(ctx, r, math.MaxInt)
	for i := range found {
		makes = makes || (head != nil && found[i].Number == head.Number)
		rewritten = append(rewritten, found[i].Version)
	}
	return makes, rewritten, err
}

// Expunge takes the paths out of every version, under its old number. If the latest has
// them it first makes a new one, which overtakes the writers that are building on it.
func (e Editor) Expunge(ctx context.Context, r Removal) (made *catalog.Version, rewritten []catalog.Version, err error) {
	if e.Repository.IsServed() {
		return nil, nil, errServed
	}
	if made, err = e.Remove(ctx, r); errors.Is(err, catalog.ErrNotFound) {
		err = nil
	}
	for more := true; more && err == nil; {
		err = e.Run(ctx, func(ctx context.Context, j *Job) error {
			found, err := e.findAffected(ctx, r, catalog.MaxPinned)
			if more = found != nil; !more {
				return err
			}
			drafts, roots := make([]Draft, len(found)), make([]tree.Entry, len(found))
			for i := range found {
				drafts[i] = Draft{Version: found[i].Version, job: j, base: &found[i].Item, keepTimes: true}
				j.keepReadable(&found[i].Version)
				if err := drafts[i].apply(ctx, found[i].changes...); err != nil {
					return fmt.Errorf("rewrite %s: %w", &found[i].Version, err)
				}
				roots[i] = drafts[i].Root
			}
			err = j.Pin(ctx, roots...)
			for i := 0; i < len(drafts) && err == nil; i++ {
				if err = j.Catalog().Rewrite(ctx, drafts[i].base, &drafts[i].Version); err == nil {
					rewritten = append(rewritten, drafts[i].Version)
				}
			}
			return err
		})
	}
	return made, rewritten, err
}
