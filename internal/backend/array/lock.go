package array

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
)

// An array's locks are held on every disk that is there. Those are a write quorum, so any
// two holders meet on some disk. catalogLockFile is held for the moment of changing a record or the membership.
const catalogLockFile = "catalog-lock"

func inLockOrder(members []*memberDisk) []*memberDisk {
	slices.SortFunc(members, func(a, b *memberDisk) int { return bytes.Compare(a.id[:], b.id[:]) })
	return members
}

// lockEach returns, by disk, the failures that are no other holder's doing.
func lockEach(members []*memberDisk, file string, get disk.Acquire) (unlock func() error, failures map[blob.ID]error, err error) {
	var held []disk.FileLock
	unlock = func() (err error) {
		for _, l := range slices.Backward(held) {
			err = errors.Join(err, l.Unlock())
		}
		return err
	}
	failures = map[blob.ID]error{}
	for _, m := range members {
		switch l, err := m.disk.TakeLock(file, get); {
		case errors.Is(err, backend.ErrBusy), errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
			return nil, nil, errors.Join(err, unlock())
		case err != nil:
			failures[m.id] = unwritable(err)
		default:
			held = append(held, l)
		}
	}
	return unlock, failures, nil
}

// lock returns a view that was taken under the lock, and in which the disks that could
// not be locked are away. need says whether the others are enough.
func (s *Store) lock(ctx context.Context, file string, get disk.Acquire, need func(*view) error) (*view, func() error, error) {
	// Each repeat is for a membership that a repair has just written.
	for {
		before, err := s.probe(ctx, true)
		if err != nil {
			return nil, nil, err
		}
		unlock, failures, err := lockEach(inLockOrder(before.holders()), file, get)
		if err != nil {
			return nil, nil, err
		}
		v, err := s.probe(ctx, true)
		if err == nil && v.generation == before.generation {
			v.members = slices.Clone(v.members) // readers have these too
			for i, m := range v.members {
				if away := errors.Join(before.members[i].away, failures[m.id]); m.away == nil && away != nil {
					v.members[i] = m.asAway(away)
				}
			}
			if err = need(v); err == nil {
				return v, unlock, nil
			}
		}
		if err = errors.Join(err, unlock()); err != nil {
			return nil, nil, err
		}
	}
}

// withCatalog runs change under the catalog's lock.
func (s *Store) withCatalog(ctx context.Context, need, change func(*view) error) error {
	v, unlock, err := s.lock(ctx, catalogLockFile, disk.WaitForCatalog(ctx), need)
	if err != nil {
		return err
	}
	defer func() { _ = unlock() }() // the change is made, or not, whatever this says
	if err := v.spreadMembership(); err != nil {
		return err
	}
	return change(v)
}

// spreadMembership makes sure that nothing is written under a membership that could still be lost.
func (v *view) spreadMembership() error {
	data := v.encode()
	behind := v.where(func(m *memberDisk) bool { return m.away == nil && !bytes.Equal(m.seen.membership, data) })
	done, err := onEach(behind, func(m *memberDisk) error { return m.disk.Replace(membershipFile, data) })
	lacks := func(m *memberDisk) bool { return slices.Contains(behind, m) && !slices.Contains(done, m) }
	if len(slices.DeleteFunc(v.voters(), lacks)) < v.quorum {
		return err
	}
	return nil
}

func (s *Store) lockShared(ctx context.Context) (func() error, error) {
	v, unlock, err := s.lock(ctx, blob.LockName, disk.Shared, (*view).needWriteQuorum)
	if err != nil {
		return nil, err
	}
	s.locked.Store(v)
	s.writers.Add(1)
	return sync.OnceValue(func() error {
		s.writers.Add(-1)
		return unlock()
	}), nil
}

func (s *Store) lockExclusive(ctx context.Context) (func() error, error) {
	v, unlock, err := s.lock(ctx, blob.LockName, disk.Exclusive, (*view).needAll)
	if err != nil {
		return nil, err
	}
	if err := s.withCatalog(ctx, (*view).needAll, (*view).advanceAll); err != nil {
		return nil, errors.Join(err, unlock())
	}
	v.strict = true
	s.locked.Store(v)
	s.cleaning.Store(true)
	return func() error {
		s.cleaning.Store(false)
		return unlock()
	}, nil
}

// advanceAll comes before deletions, so that no disk from before them is believed.
func (v *view) advanceAll() error {
	if err := v.advance(); err != nil {
		return err
	}
	return v.needAll()
}

// nextEpoch returns a number above all that were used before.
func (v *view) nextEpoch() (uint64, error) {
	for _, m := range v.holders() {
		v.epoch = max(v.epoch, epochIn(m.seen.names...))
	}
	v.epoch++
	done, err := onEach(v.voters(), func(m *memberDisk) error { return m.disk.raiseEpoch(v.epoch) })
	if len(done) < v.quorum {
		return 0, err
	}
	return v.epoch, nil
}
