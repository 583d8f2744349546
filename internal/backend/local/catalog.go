package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

func partitionPath(p backend.Partition) string { return path.Join(string(p.Table), p.ID.String()) }

func recordPath(key backend.RecordKey) string {
	if key == backend.ConfigKey() {
		return configFile
	}
	return path.Join(partitionPath(key.Partition), string(key.Slot))
}

func checkRecordSize(data []byte) error {
	if len(data) > backend.MaxRecordSize {
		return fmt.Errorf("a record of %d bytes is past the limit of %d", len(data), backend.MaxRecordSize)
	}
	return nil
}

// CreateRecord implements backend.Catalog.
func (b *Backend) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return b.createRecord(ctx, key, data, nil)
}

func (b *Backend) createRecord(ctx context.Context, key backend.RecordKey, data []byte, under *claim) error {
	if err := checkRecordSize(data); err != nil {
		return err
	}
	rel := recordPath(key)
	if !b.disk.surelyHas(rel) {
		if err := b.disk.putNew(ctx, contest{rel, under}, data); !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	if err := b.disk.syncDir(path.Dir(rel)); err != nil {
		return err
	}
	return backend.ErrExists
}

// KeepsOneCopy implements backend.SingleCopy.
func (*Backend) KeepsOneCopy() {}

// ReadRecord implements backend.Catalog.
func (b *Backend) ReadRecord(ctx context.Context, key backend.RecordKey) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	rel := recordPath(key)
	data, err := b.disk.readFile(rel, backend.MaxRecordSize)
	switch {
	case isGone(err):
		return nil, cmp.Or(b.disk.confirmMounted(), backend.ErrNoRecord)
	// A directory that cannot be read fails the same way for slots that were never filled.
	case isRuined(err) && b.disk.surelyHas(rel):
		return nil, nil
	}
	return data, err
}

// Records implements backend.Catalog.
func (b *Backend) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	return func(yield func(backend.Record, error) bool) {
		names, err := b.disk.list(partitionPath(p))
		if err != nil {
			yield(backend.Record{}, err)
			return
		}
		slices.Sort(names)
		for _, name := range slices.Backward(names) {
			slot := backend.Slot(name)
			if !slot.Valid() {
				continue // such as a file manager's litter
			}
			data, err := b.ReadRecord(ctx, backend.RecordKey{Partition: p, Slot: slot})
			if errors.Is(err, backend.ErrNoRecord) {
				continue
			}
			if !yield(backend.Record{Slot: slot, Data: data}, err) || err != nil {
				return
			}
		}
	}
}

// DeleteRecord implements backend.Catalog.
func (b *Backend) DeleteRecord(ctx context.Context, key backend.RecordKey) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	rel := recordPath(key)
	if err := b.disk.remove(rel); err != nil {
		return err
	}
	if err := b.disk.syncDir(path.Dir(rel)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Partitions implements backend.Upkeep.
func (b *Backend) Partitions(_ context.Context, table backend.Table) iter.Seq2[backend.Partition, error] {
	return func(yield func(backend.Partition, error) bool) {
		names, err := b.disk.list(string(table))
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
