// Package spare keeps every record twice, on storage where one lost file would be a lost record.
//
// A record exists while either copy does. The first copy decides a race for a slot. The spare is
// made after it and deleted before it, so a kill leaves a first copy alone, and only a loss leaves
// a spare alone. Where the two differ the spare is right: the first copy was lost, and a writer
// that came too late has taken its place.
package spare

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync/atomic"

	"github.com/casstor/casstor/internal/backend"
)

// Intact reports whether data is a good copy of the record at key.
type Intact func(key backend.RecordKey, data []byte) bool

// Backend is a back end whose catalog outlasts the loss of any one copy.
type Backend struct {
	backend.Backend
	lister backend.SlotLister
	intact Intact
	// unmade is why the last spare that failed did.
	unmade atomic.Pointer[error]
}

// Wanted reports whether b keeps one copy of each record.
func Wanted(b backend.Backend) bool {
	_, single := backend.Find[backend.SingleCopy](b)
	_, lists := backend.Find[backend.SlotLister](b)
	_, wrapped := backend.Find[*Backend](b)
	return single && lists && !wrapped
}

// Wrap gives b's records spares, if they are wanted.
func Wrap(b backend.Backend, intact Intact) backend.Backend {
	if !Wanted(b) {
		return b
	}
	lister, _ := backend.Find[backend.SlotLister](b)
	return &Backend{Backend: b, lister: lister, intact: intact}
}

// Unwrap serves backend.Find.
func (b *Backend) Unwrap() backend.Backend { return b.Backend }

// Warnings serves backend.Warnings.
func (b *Backend) Warnings() []error {
	warnings := backend.Warnings(b.Backend)
	if err := b.unmade.Load(); err != nil {
		return append(warnings, fmt.Errorf("a record has no spare copy until the next gc or repair: %w", *err))
	}
	return warnings
}

// ReadRecord implements backend.Catalog. It gives a corrupt copy only if there is no other.
func (b *Backend) ReadRecord(ctx context.Context, key backend.RecordKey) ([]byte, error) {
	spare, spareErr := b.Backend.ReadRecord(ctx, key.Spare())
	if spareErr == nil && b.intact(key, spare) {
		return spare, nil
	} else if spareErr != nil && !errors.Is(spareErr, backend.ErrNoRecord) {
		return nil, spareErr
	}
	first, err := b.Backend.ReadRecord(ctx, key)
	if errors.Is(err, backend.ErrNoRecord) {
		return spare, spareErr
	}
	return first, err
}

// Records implements backend.Catalog.
func (b *Backend) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	return backend.RecordsIn(ctx, b, p, func() ([]backend.Slot, error) {
		slots, err := b.slots(ctx, p)
		return slots.either(), err
	})
}

// listing has the slots of a partition's copies, sorted.
type listing struct{ firsts, spares []backend.Slot }

func (b *Backend) slots(ctx context.Context, p backend.Partition) (l listing, err error) {
	if l.firsts, err = b.lister.Slots(ctx, p); err == nil {
		l.spares, err = b.lister.Slots(ctx, p.Spare())
	}
	return l, err
}

func (l listing) either() []backend.Slot {
	slots := slices.Concat(l.firsts, l.spares)
	slices.Sort(slots)
	return slices.Compact(slots)
}

// Partitions implements backend.Upkeep.
func (b *Backend) Partitions(ctx context.Context, table backend.Table) iter.Seq2[backend.Partition, error] {
	return func(yield func(backend.Partition, error) bool) {
		seen := map[backend.Partition]bool{}
		for _, copies := range []backend.Table{table, table.Spare()} {
			for p, err := range b.Backend.Partitions(ctx, copies) {
				if p.Table = table; err == nil && seen[p] {
					continue
				}
				if seen[p] = true; !yield(p, err) || err != nil {
					return
				}
			}
		}
	}
}

// DeleteRecord implements backend.Catalog.
func (b *Backend) DeleteRecord(ctx context.Context, key backend.RecordKey) error {
	if err := b.Backend.DeleteRecord(ctx, key.Spare()); err != nil {
		return err
	}
	if err := b.Backend.DeleteRecord(ctx, key); err != nil {
		return err
	}
	// The record's maker, or a repair, may have added the spare in between.
	if _, err := b.Backend.ReadRecord(ctx, key.Spare()); errors.Is(err, backend.ErrNoRecord) {
		return nil
	}
	return b.Backend.DeleteRecord(ctx, key.Spare())
}
