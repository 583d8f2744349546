package store

import (
	"context"
	"encoding/binary"
	"sync"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

// maxRehearsed bounds a dry run's memory. Past it, repeats count as new.
const maxRehearsed = 1 << 20

// dryRun takes a writer's place in a dry run.
type dryRun struct {
	stored backend.Objects

	mu  sync.Mutex
	put map[uint64]struct{}
}

func shortID(id object.ID) uint64 { return binary.LittleEndian.Uint64(id[:]) }

func (r *dryRun) Has(ctx context.Context, ids []object.ID) ([]bool, error) {
	has, err := r.stored.Has(ctx, ids)
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, id := range ids {
		if _, put := r.put[shortID(id)]; put {
			has[i] = true
		}
	}
	return has, nil
}

func (r *dryRun) Put(_ context.Context, objects []backend.Object) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.put == nil || len(r.put) >= maxRehearsed {
		r.put = map[uint64]struct{}{}
	}
	for _, o := range objects {
		r.put[shortID(o.ID)] = struct{}{}
	}
	return nil
}
