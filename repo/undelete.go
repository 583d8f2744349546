package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/patience"
	"github.com/casstor/casstor/internal/reach"
)

// UndeleteOptions say how long Undelete waits.
type UndeleteOptions struct {
	// Wait is how long to wait for a cleanup before failing with ErrBusy.
	Wait time.Duration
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
	w, err := patience.Retry(ctx, wait, func(string, ...any) {}, r.inner().Backend().Begin)
	if err != nil {
		return err
	}
	defer func() { _ = w.Close() }()
	if err := r.checkStored(ctx, w, item); err != nil {
		return err
	}
	if err := r.catalog().Pin(ctx, w, item.Root); err != nil {
		return err
	}
	return r.catalog().Undelete(ctx, item)
}

func (r *Repository) checkStored(ctx context.Context, w backend.Writer, item *catalog.Item) error {
	const batchIDs = 512
	gone := fmt.Errorf("some of its content was %w; a cleanup has freed it", ErrNotFound)
	var ids []object.ID
	ask := func() error {
		has, err := w.Has(ctx, ids)
		if ids = ids[:0]; err == nil && slices.Contains(has, false) {
			return gone
		}
		return err
	}
	walker := reach.Walker{
		Source: r.inner(),
		Object: func(ref object.Ref, _ bool) error {
			if ids = append(ids, ref.ID); len(ids) == batchIDs {
				return ask()
			}
			return nil
		},
		Damage: func(_ string, err error) error {
			if errors.Is(err, ErrMissing) {
				return gone
			}
			return err
		},
	}
	if err := walker.Walk(ctx, &item.Root, 0); err != nil || len(ids) == 0 {
		return err
	}
	return ask()
}
