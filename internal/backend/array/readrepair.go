package array

import (
	"cmp"
	"context"
	"errors"
	"path"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/format/object"
)

// readRepair makes a quorum read's winner durable on the voters, and returns how many have it, and
// why that is not all. The caller holds the catalog's lock.
func (v *view) readRepair(ctx context.Context, read quorumRead) (holding int, failure error) {
	if len(read.behind) > 0 {
		if err := v.advance(); err != nil {
			return 0, err
		}
		hasLeft := func(m *memberDisk) bool { return !slices.Contains(v.members, m) }
		read.agreeing, read.behind = slices.DeleteFunc(read.agreeing, hasLeft), slices.DeleteFunc(read.behind, hasLeft)
	}
	unheard := v.serving() - len(read.agreeing) - len(read.behind)
	if unheard > 0 {
		failure = cmp.Or(v.absence(), errors.New("a disk cannot be read"))
	}
	// A disk that was not heard may have another record, which must lose when it returns.
	if unheard > 0 && len(read.behind) > 0 && len(read.winner.data) > 0 {
		epoch, err := v.nextEpoch()
		if err != nil {
			return 0, err
		}
		read.winner.epoch, read.agreeing, read.behind = epoch, nil, slices.Concat(read.agreeing, read.behind)
	}
	// Its writer may have died before it synced the name.
	synced, syncErr := onEach(read.agreeing, func(m *memberDisk) error {
		if err := m.disk.SyncDir(path.Dir(read.Rel)); !blob.IsAbsent(err) {
			return err
		}
		return nil
	})
	written, writeErr := writeCopies(ctx, read.behind, v.quorum-len(synced), read)
	return len(synced) + written, cmp.Or(writeErr, syncErr, failure)
}

// writeCopies names no copy until enough are written, so that full disks leave no record.
func writeCopies(ctx context.Context, members []*memberDisk, enough int, read quorumRead) (written int, failure error) {
	data := read.winner.encode(read.Rel)
	var mu sync.Mutex
	drafts := map[*memberDisk]*disk.Draft{}
	defer func() {
		for _, f := range drafts {
			f.Discard()
		}
	}()
	ready, failure := onEach(members, func(m *memberDisk) error {
		f, err := m.disk.NewRecordDraft(read.NewDraftPath(blob.ByRename), data)
		if err == nil {
			mu.Lock()
			drafts[m] = f
			mu.Unlock()
		}
		return err
	})
	if err := ctx.Err(); err != nil || len(ready) < enough {
		return 0, cmp.Or(err, failure)
	}
	if read.confirmAbsent != nil {
		var err error
		if ready, err = onEach(ready, func(m *memberDisk) error { return read.StopRivals(drafts[m], blob.ByRename) }); len(ready) < enough {
			return 0, err
		}
		failure = cmp.Or(failure, err)
		if err := cmp.Or(read.confirmAbsent(), read.Confirm(ctx)); err != nil {
			return 0, err
		}
	}
	var withdrawn atomic.Int32
	named, err := onEach(ready, func(m *memberDisk) error {
		return m.disk.Name(read.Rel, func(rel string) error {
			err := drafts[m].Rename(rel)
			if blob.IsAbsent(err) {
				withdrawn.Add(1)
			}
			return err
		})
	})
	if len(ready) > 0 && int(withdrawn.Load()) == len(ready) {
		return 0, blob.ErrWithdrawn
	}
	return len(named), cmp.Or(failure, err)
}

// eachRecord visits the whole catalog.
func (v *view) eachRecord(ctx context.Context, visit func(quorumRead) error) error {
	for _, table := range append([]backend.Table{backend.Config}, backend.Tables()...) {
		dir := path.Join(recordsDir, string(table))
		partitions, err := v.list(ctx, v.voters(), dir)
		if err != nil {
			return err
		}
		for _, p := range partitions {
			if _, ok := object.ParseID(p); !ok {
				continue
			}
			slots, err := v.list(ctx, v.voters(), path.Join(dir, p))
			if err != nil {
				return err
			}
			for _, slot := range slots {
				if !backend.Slot(slot).Valid() {
					continue
				}
				read, err := v.readQuorumOf(ctx, path.Join(dir, p, slot))
				if err == nil && read.winner.state != copyAbsent {
					err = visit(read)
				}
				if err != nil {
					return err
				}
			}
		}
	}
	return nil
}
