package array

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/array/erasure"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/fence"
)

// rebuild holds the lock alone.
type rebuild struct {
	store  *Store
	view   *view
	claim  *fence.Claim
	pace   erasure.Pace
	result backend.Rebuilt
	// lost counts the packs that have rows beyond repair.
	lost int
}

// Rebuild implements backend.Striped. Writers are refused meanwhile.
func (s *Store) Rebuild(ctx context.Context, wish backend.Rebuild) (backend.Rebuilt, error) {
	change, err := newReconfiguration(s, wish)
	if err != nil {
		return backend.Rebuilt{}, err
	}
	if err := change.readmit(ctx); err != nil {
		return backend.Rebuilt{}, err
	}
	locked, unlock, err := s.lock(ctx, blob.LockName, disk.Exclusive, change.needQuorum)
	if err != nil {
		return backend.Rebuilt{}, backend.BlameWriters(ctx, err, s.Activity)
	}
	defer func() { _ = unlock() }() // all that was done is durable
	c, err := fence.ForCleanup(fence.Quorum{Disks: disksOf(locked.voters()), Enough: locked.quorum})
	if err != nil {
		return backend.Rebuilt{}, err
	}
	defer c.Release()
	c.Needed = min(c.Needed, locked.readQuorum()) // disks may go meanwhile
	r := &rebuild{store: s, claim: c, pace: wish.Pace}
	if r.pace == nil {
		r.pace = unpaced
	}
	err = s.withCatalog(ctx, change.needQuorum, func(v *view) error { return change.apply(ctx, v) })
	if err == nil { // a disk that has turned read-only is away in this view
		err = s.withCatalog(ctx, change.needQuorum, func(v *view) error {
			r.view = v
			return nil
		})
	}
	if err == nil {
		err = r.run(ctx)
	}
	if err == nil && len(r.view.members) > r.view.serving() {
		err = s.withCatalog(ctx, change.needQuorum, func(v *view) error { return change.retire(ctx, v, r.lost) })
	}
	if err != nil {
		return r.result, err
	}
	after, err := s.probe(ctx, true) // readers must not go by the old disks
	if err != nil {
		return r.result, err
	}
	for _, m := range after.members {
		if m.away != nil || slices.ContainsFunc(r.view.absent(), func(missed *memberDisk) bool { return missed.id == m.id }) {
			r.result.Away = append(r.result.Away, backend.Place(m.disk.Root))
		}
	}
	return r.result, nil
}

// weakFile is a file that needs reconstructing.
type weakFile struct {
	rel    string
	margin int
}

// run reconstructs first what the labels show, since finding corrupt cells takes reading everything.
func (r *rebuild) run(ctx context.Context) error {
	if _, err := r.view.leftovers(r.claim.Confirm); err != nil {
		return err
	}
	rels, err := r.view.packPaths(ctx)
	if err != nil {
		return err
	}
	indexFiles, err := r.view.indexPaths(ctx)
	if err != nil {
		return err
	}
	rels, err = r.repairEach(ctx, append(rels, indexFiles...), func(shards *shardSet) (int, bool, error) {
		isLeaving := func(sh *shard) bool { return sh.on.state != serving }
		return shards.margin(), shards.margin() < shards.Parity || len(shards.found) > shards.Shards() || slices.ContainsFunc(shards.found, isLeaving), nil
	})
	if err != nil {
		return err
	}
	_, err = r.repairEach(ctx, rels, func(shards *shardSet) (int, bool, error) {
		health, err := r.store.verify(ctx, shards, r.pace)
		return health.Margin, health.Margin < shards.Parity || slices.Contains(health.Flawed, true), err
	})
	return err
}

// repairEach reconstructs the files that examine finds weak, the weakest first, and returns the others.
func (r *rebuild) repairEach(ctx context.Context, rels []string, examine func(*shardSet) (margin int, weak bool, err error)) (others []string, err error) {
	var weakFiles []weakFile
	for _, rel := range rels {
		err := r.withShards(ctx, rel, func(shards *shardSet) error {
			margin, weak, err := examine(shards)
			if weak {
				weakFiles = append(weakFiles, weakFile{rel, margin})
			} else {
				others = append(others, rel)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(weakFiles, func(a, b weakFile) int { return cmp.Compare(a.margin, b.margin) })
	for _, p := range weakFiles {
		if err := r.withShards(ctx, p.rel, func(shards *shardSet) error { return r.reconstruct(ctx, p.rel, shards) }); err != nil {
			return nil, err
		}
	}
	return others, nil
}

func (r *rebuild) withShards(ctx context.Context, rel string, use func(*shardSet) error) error {
	shards, err := r.store.openShards(ctx, r.view, rel)
	if err == nil {
		// What a disk has must be known before anything is put in its place.
		if err = cmp.Or(shards.unreachable, r.view.confirmAll(), r.claim.Confirm()); err == nil {
			err = use(shards)
		}
		shards.close()
	}
	if err != nil {
		return fmt.Errorf("rebuild %s: %w", rel, err)
	}
	return nil
}
