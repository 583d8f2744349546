package repo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/growable"
)

// UndeleteOptions say how long Undelete waits.
type UndeleteOptions struct {
	// Wait is how long to wait for a cleanup before failing with ErrBusy.
	Wait time.Duration

	_ growable.Mark
}

// Undelete brings back removed versions under their old numbers: NAME@VERSION, all of
// NAME's, or all below a folder. It goes on past those that a cleanup has taken
// content from, and returns the others together with its error.
func (r *Repository) Undelete(ctx context.Context, path string, options UndeleteOptions) (back []Version, failures error) {
	items, err := r.catalog().FindRemoved(ctx, path)
	if err != nil {
		return nil, err
	}
	for _, item := range items {
		err := item.Damage
		if err == nil {
			err = r.undelete(ctx, &item, options.Wait)
		}
		if err == nil {
			back = append(back, versionOf(&item.Version))
			continue
		}
		failures = errors.Join(failures, fmt.Errorf("undelete %s: %w", &item.Version, err))
		if !errors.Is(err, ErrNotFound) && item.Damage == nil {
			break
		}
	}
	return back, failures
}

// undelete is a writer like any other, so the same fence keeps cleanups off.
func (r *Repository) undelete(ctx context.Context, item *catalog.Item, wait time.Duration) error {
	return r.editor(wait).Run(ctx, func(ctx context.Context, j *edit.Job) error {
		err := j.CheckStored(ctx, &item.Root)
		if errors.Is(err, ErrMissing) {
			return fmt.Errorf("some of its content was %w; gc has freed it", ErrNotFound)
		} else if err != nil {
			return err
		}
		if err := j.Pin(ctx, item.Root); err != nil {
			return err
		}
		return j.Catalog().Undelete(ctx, item)
	})
}
