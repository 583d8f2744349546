package packed

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/format/object"
)

func createRecord(ctx context.Context, put func(context.Context, blob.Name, []byte) error, key backend.RecordKey, data []byte) error {
	if len(data) > backend.MaxRecordSize {
		return fmt.Errorf("a record of %d bytes is past the limit of %d", len(data), backend.MaxRecordSize)
	}
	return put(ctx, blob.RecordName(key), data)
}

// CreateRecord implements backend.Catalog.
func (b *Backend) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return createRecord(ctx, b.storage.PutIfAbsent, key, data)
}

// ReadRecord implements backend.Catalog.
func (b *Backend) ReadRecord(ctx context.Context, key backend.RecordKey) (data []byte, err error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	file, size, err := b.storage.Open(ctx, blob.RecordName(key))
	if blob.IsAbsent(err) {
		return nil, backend.ErrNoRecord
	} else if err == nil {
		data, err = blob.ReadAll(file, size, backend.MaxRecordSize)
	}
	// It has gone in the midst of the read, or its disk has. Only Open can tell.
	if blob.IsAbsent(err) {
		again, _, openErr := b.storage.Open(ctx, blob.RecordName(key))
		if blob.IsAbsent(openErr) {
			return nil, backend.ErrNoRecord
		} else if openErr != nil {
			return nil, openErr
		}
		return nil, errors.Join(err, again.Close())
	}
	// A directory that cannot be read fails the same way for slots that were never filled.
	if blob.IsCorrupt(err) {
		if filled, _ := b.storage.Exists(ctx, blob.RecordName(key)); filled {
			return nil, nil
		}
	}
	return data, err
}

// Slots implements backend.SlotLister.
func (b *Backend) Slots(ctx context.Context, p backend.Partition) (slots []backend.Slot, err error) {
	names, err := b.storage.List(ctx, blob.PartitionName(p))
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if slot := backend.Slot(name); slot.Valid() { // unlike a file manager's leftovers
			slots = append(slots, slot)
		}
	}
	slices.Sort(slots)
	return slots, nil
}

// Records implements backend.Catalog.
func (b *Backend) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	return backend.RecordsIn(ctx, b, p, func() ([]backend.Slot, error) { return b.Slots(ctx, p) })
}

// DeleteRecord implements backend.Catalog.
func (b *Backend) DeleteRecord(ctx context.Context, key backend.RecordKey) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return b.storage.Delete(ctx, blob.RecordName(key))
}

// Partitions implements backend.Upkeep.
func (b *Backend) Partitions(ctx context.Context, table backend.Table) iter.Seq2[backend.Partition, error] {
	return func(yield func(backend.Partition, error) bool) {
		names, err := b.storage.List(ctx, blob.Name(table))
		if err != nil {
			yield(backend.Partition{}, err)
			return
		}
		for _, name := range names {
			if id, ok := object.ParseID(name); ok && !yield(backend.Partition{Table: table, ID: id}, nil) {
				return
			}
		}
	}
}
