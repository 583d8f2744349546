package local

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"path"
	"slices"
	"syscall"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

// CreateRecord implements backend.Catalog.
func (a *Array) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return a.createRecord(ctx, key, data, nil)
}

func (a *Array) createRecord(ctx context.Context, key backend.RecordKey, data []byte, under *claim) error {
	if err := checkRecordSize(data); err != nil {
		return err
	}
	// A removal must work on full disks.
	if err := a.settleFrail(ctx, a.frail.all()...); err != nil && (len(data) > 0 || !isFull(err)) {
		return err
	}
	return untilDecided(ctx, func() error {
		return a.set.withCatalog(ctx, (*view).needWriteQuorum, func(v *view) error { return a.tryCreate(ctx, v, key, data, under) })
	})
}

func (a *Array) tryCreate(ctx context.Context, v *view, key backend.RecordKey, data []byte, under *claim) error {
	b, err := v.readBallot(ctx, key)
	if err != nil {
		return err
	}
	verdict := backend.ErrExists
	if b.winner.state == copyAbsent {
		b.winner, b.agreeing, b.behind, verdict = recordCopy{data: data}, nil, b.agreeing, nil
		b.claim, b.confirmAbsent = under, func() error {
			now, err := v.readBallot(ctx, key)
			if err == nil && now.winner.state != copyAbsent {
				return errWithdrawn
			}
			return err
		}
	}
	holding, failure := v.settle(ctx, b)
	if holding < v.quorum {
		if errors.Is(failure, backend.ErrBusy) || errors.Is(failure, errWithdrawn) {
			return failure
		}
		return fmt.Errorf("a record needs %d disks: %w", v.quorum, failure)
	}
	if holding < v.layout.Shards() {
		a.set.fallShort(failure)
	}
	return verdict
}

// ReadRecord implements backend.Catalog.
func (a *Array) ReadRecord(ctx context.Context, key backend.RecordKey) ([]byte, error) {
	v, err := a.set.current(ctx)
	if err != nil {
		return nil, err
	}
	b, err := v.readBallot(ctx, key)
	if err == nil && v.strict && len(b.behind) > 0 {
		b, err = a.settleForCleanup(ctx, key)
	} else if err == nil && v.isFrail(b) {
		// A writer may find its work done, and record nothing.
		if a.frail.add(key); a.set.writers.Load() > 0 {
			_ = a.settleFrail(ctx, key) // the next commit tries again, and says why it fails
		}
	}
	if err == nil && b.winner.state == copyAbsent {
		err = backend.ErrNoRecord
	}
	if err != nil {
		return nil, err
	}
	return b.winner.data, nil
}

// settleForCleanup puts on every disk what a cleanup goes by. Otherwise a removal mark
// that only one disk has could be lost, and bring back a version without its content.
func (a *Array) settleForCleanup(ctx context.Context, key backend.RecordKey) (b ballot, err error) {
	err = a.set.withCatalog(ctx, (*view).needAll, func(v *view) error {
		v.strict = true
		if b, err = v.readBallot(ctx, key); err != nil {
			return err
		}
		if holding, err := v.settle(ctx, b); !isFull(err) || !v.fullDisksMayLack(b, holding) {
			return err
		}
		return nil
	})
	return b, err
}

// fullDisksMayLack lets a cleanup work on full disks. A record with bytes only keeps
// content. A mark must outlast any loss, or else be on every disk that has its partition.
func (v *view) fullDisksMayLack(b ballot, holding int) bool {
	if b.winner.state == copySound {
		return !b.contested
	}
	return holding >= v.quorum || !slices.ContainsFunc(v.members, func(m *member) bool {
		_, err := m.disk.lstat(path.Dir(b.rel))
		return !m.disk.surelyHas(b.rel) && (!isGone(err) || m.confirm() != nil)
	})
}

// Records implements backend.Catalog.
func (a *Array) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	return func(yield func(backend.Record, error) bool) {
		v, err := a.set.current(ctx)
		var slots []backend.Slot
		if err == nil {
			slots, err = v.slots(ctx, p)
		}
		if err != nil {
			yield(backend.Record{}, err)
			return
		}
		for _, slot := range slices.Backward(slots) {
			data, err := a.ReadRecord(ctx, backend.RecordKey{Partition: p, Slot: slot})
			if errors.Is(err, backend.ErrNoRecord) {
				continue
			}
			if !yield(backend.Record{Slot: slot, Data: data}, err) || err != nil {
				return
			}
		}
	}
}

// DeleteRecord implements backend.Catalog. It needs every disk.
func (a *Array) DeleteRecord(ctx context.Context, key backend.RecordKey) error {
	return a.set.withCatalog(ctx, (*view).needAll, func(v *view) error {
		if !a.set.cleaning.Load() {
			if err := v.advanceAll(); err != nil {
				return err
			}
		}
		return onAll(v.voters(), func(m *member) error {
			if err := m.disk.remove(copyPath(key)); err != nil {
				return err
			}
			if err := m.disk.syncDir(copyDir(key.Partition)); !isGone(err) {
				return err
			}
			return m.confirm()
		})
	})
}

// Partitions implements backend.Upkeep.
func (a *Array) Partitions(ctx context.Context, table backend.Table) iter.Seq2[backend.Partition, error] {
	return func(yield func(backend.Partition, error) bool) {
		v, err := a.set.current(ctx)
		var partitions []backend.Partition
		if err == nil {
			partitions, err = v.partitions(ctx, table)
		}
		if err != nil {
			yield(backend.Partition{}, err)
			return
		}
		for _, p := range partitions {
			if !yield(p, nil) {
				return
			}
		}
	}
}

func (v *view) partitions(ctx context.Context, table backend.Table) (partitions []backend.Partition, err error) {
	names, err := v.list(ctx, v.voters(), path.Join(recordsDir, string(table)))
	for _, name := range names {
		if id, ok := object.ParseID(name); ok {
			partitions = append(partitions, backend.Partition{Table: table, ID: id})
		}
	}
	return partitions, err
}

func (v *view) slots(ctx context.Context, p backend.Partition) (slots []backend.Slot, err error) {
	names, err := v.list(ctx, v.voters(), copyDir(p))
	for _, name := range names {
		if slot := backend.Slot(name); slot.Valid() {
			slots = append(slots, slot)
		}
	}
	return slots, err
}

// list returns, sorted, the names that any of members has in dir.
func (v *view) list(ctx context.Context, members []*member, dir string) (names []string, err error) {
	answers, err := question[[]string]{of: members, ask: func(m *member) ([]string, error) {
		names, err := m.disk.list(dir)
		if errors.Is(err, syscall.ENOTDIR) || (err == nil && len(names) == 0) {
			return nil, m.confirm()
		}
		return names, err
	}}.put(ctx, v)
	if err != nil {
		return nil, err
	}
	for _, a := range answers {
		names = append(names, a.Value...)
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}
