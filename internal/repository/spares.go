package repository

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/spare"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/seal"
	"github.com/casstor/casstor/internal/format/stamp"
)

func (v *Repository) spares() (*spare.Backend, bool) { return backend.Find[*spare.Backend](v.backend) }

// KeepsSpares reports whether records have spare copies.
func (v *Repository) KeepsSpares() bool {
	_, ok := v.spares()
	return ok
}

// isEmptyRecord tells the records whose slots say all: marks, receipts and sentinels. The slot
// of a version has an odd length, and that of a key an even one.
func isEmptyRecord(key backend.RecordKey) bool {
	isEven, hasSuffix := len(key.Slot)%2 == 0, strings.HasSuffix(string(key.Slot), backend.MarkSuffix)
	if key.Table == backend.Keys {
		return hasSuffix && !isEven
	}
	return key.Table == backend.Versions && (key.Slot == "0" || (hasSuffix && isEven))
}

func (v *Repository) isIntactRecord(key backend.RecordKey, stored []byte) bool {
	var err error
	switch {
	case isEmptyRecord(key):
		return len(stored) == 0
	case key.Table == backend.Config: // a newer one is not to be written over
		c, id, err := parseConfig(stored)
		return (err == nil && id == v.id && c.Format > FirstFormat) || (err != nil && !errors.Is(err, errConfigCorrupt))
	case key.Table == backend.Keys:
		_, err = seal.NewKeys(nil).OpenRecord(key.Label(), stored)
	case v.keys == nil: // a server can judge only what has a stamp, or should have
		s, _ := stamp.Cut(key.Label(), stored)
		return s != nil || (len(stored) > 0 && !stamp.SeemsOn(stored) && key.Table != backend.Clients)
	default:
		record := v.openRecord(key, stored)
		return record.Err == nil || record.Stamp != nil
	}
	return err == nil
}

// readConfig turns to the spare only if the config is lost or corrupt.
func readConfig(ctx context.Context, b backend.Backend) (config, object.ID, error) {
	c, id, failure := readConfigAt(ctx, b, backend.ConfigKey())
	isLost := errors.Is(failure, backend.ErrNoRepository)
	if (!isLost && !errors.Is(failure, errConfigCorrupt)) || !spare.Wanted(b) {
		return c, id, failure
	}
	c, id, err := readConfigAt(ctx, b, backend.ConfigKey().Spare())
	switch {
	case errors.Is(err, backend.ErrNoRepository):
		err = failure
	case err == nil && c.Format == FirstFormat: // which has no spares
		err = errConfigCorrupt
	}
	return c, id, err
}

func readConfigAt(ctx context.Context, b backend.Backend, key backend.RecordKey) (config, object.ID, error) {
	data, err := b.ReadRecord(ctx, key)
	if errors.Is(err, backend.ErrNoRecord) {
		err = backend.ErrNoRepository
	}
	if err != nil {
		return config{}, object.ID{}, err
	}
	return parseConfig(data)
}

// FlawedCopies yields each copy of a record that is missing or corrupt while the other is intact.
func (v *Repository) FlawedCopies(ctx context.Context) iter.Seq2[spare.Flaw, error] {
	if spares, ok := v.spares(); ok {
		return v.exceptRemovedKeys(ctx, spares.Flaws(ctx))
	}
	return func(func(spare.Flaw, error) bool) {}
}

func (v *Repository) exceptRemovedKeys(ctx context.Context, flaws iter.Seq2[spare.Flaw, error]) iter.Seq2[spare.Flaw, error] {
	return func(yield func(spare.Flaw, error) bool) {
		for flaw, err := range flaws {
			if err == nil && flaw.Record.Table == backend.Keys {
				if _, err = v.backend.ReadRecord(ctx, v.keyAddress(flaw.Record.Slot+backend.MarkSuffix)); err == nil {
					continue
				} else if errors.Is(err, backend.ErrNoRecord) {
					err = nil
				}
			}
			if !yield(flaw, err) || err != nil {
				return
			}
		}
	}
}

// MendCopies gives two intact copies to every record that has one, and tells mended of each. The
// window is what v's back end returned from Clean. It may be killed at any point, and run again.
// It does nothing in format 1, or on storage that keeps several copies itself.
func (v *Repository) MendCopies(ctx context.Context, window backend.Fence, mended func(spare.Flaw)) error {
	return v.mend(ctx, window, (*spare.Backend).Flaws, func(flaw spare.Flaw) bool {
		mended(flaw)
		return true
	})
}

// AddSpares is the cheap part of MendCopies: it finishes the work of processes that were killed,
// while more returns true. It leaves damage for a check to find.
func (v *Repository) AddSpares(ctx context.Context, window backend.Fence, more func() bool) error {
	return v.mend(ctx, window, (*spare.Backend).MissingSpares, func(spare.Flaw) bool { return more() })
}

func (v *Repository) mend(ctx context.Context, window backend.Fence, find func(*spare.Backend, context.Context) iter.Seq2[spare.Flaw, error], mended func(spare.Flaw) (more bool)) error {
	spares, ok := v.spares()
	if !ok {
		return nil
	}
	for flaw, err := range v.exceptRemovedKeys(ctx, find(spares, ctx)) {
		if err != nil {
			return fmt.Errorf("compare the records with their spares: %w", err)
		}
		if err := spares.Mend(ctx, window, flaw); err != nil {
			return fmt.Errorf("write %s: %w", blob.RecordName(flaw.Copy), err)
		}
		if !mended(flaw) {
			break
		}
	}
	// This comes last, as a key may have been removed while it was copied.
	return v.purgeKeys(ctx)
}
