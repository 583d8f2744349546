package gc

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/growable"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

// Forecast is about the room that a cleanup would free after a removal. It includes parity on
// disks. On a cluster it counts one copy, and the room comes back later.
type Forecast struct {
	// FreedBytes is for a usual cleanup, and ThoroughBytes for one with Options.Thorough.
	FreedBytes, ThoroughBytes int64
	// AlreadyBytes is what a usual cleanup would free without the removal.
	AlreadyBytes int64

	_ growable.Mark
}

// Foresee plans a cleanup as if some paths were gone, and changes nothing. Each is NAME@NUMBER,
// or a path inside such a version, which is then gone from that one alone. It takes about as
// long as two dry runs, and fails as one does if what stays is damaged.
func Foresee(ctx context.Context, r *repo.Repository, paths []string) (f Forecast, _ error) {
	gone, err := parseAbsences(paths)
	if err != nil {
		return f, err
	}
	v := (*repository.Repository)(r)
	if v.IsServed() {
		return f, fmt.Errorf("%w: only the administrator can estimate what gc would free", backend.ErrRefused)
	}
	after, err := foresee(ctx, v, gone)
	if err != nil {
		return f, fmt.Errorf("estimate what gc would free: %w", err)
	}
	// If the removal is what mends the repository, a cleanup frees nothing without it.
	before, err := foresee(ctx, v, nil)
	if err != nil && !errors.Is(err, repo.ErrDamaged) {
		return f, fmt.Errorf("estimate what gc would free: %w", err)
	}
	after.AlreadyBytes = min(before.FreedBytes, after.FreedBytes)
	return after, nil
}

func foresee(ctx context.Context, v *repository.Repository, gone absences) (f Forecast, _ error) {
	c := newCleanup(v, Options{DryRun: true})
	c.gone = gone
	defer c.report.Stop()
	r, err := c.mark(ctx, nil, nil)
	defer r.close()
	if err != nil {
		return f, err
	}
	if f.FreedBytes, err = c.roomFreedBy(ctx, r); err != nil || gone == nil {
		return f, err
	}
	if r.sweep.Waste = 0; !r.isUnsure {
		if r.plan, err = r.holdings.planRebase(ctx, 0); err != nil {
			return f, err
		}
	}
	f.ThoroughBytes, err = c.roomFreedBy(ctx, r)
	f.ThoroughBytes = max(f.ThoroughBytes, f.FreedBytes)
	return f, err
}

// roomFreedBy goes by the removed bytes on a cluster, where none is free at once.
func (c *cleanup) roomFreedBy(ctx context.Context, r round) (int64, error) {
	swept, err := c.repository.Backend().Estimate(ctx, r.sweep)
	return max(swept.Freed, swept.Bytes) + c.room(r.plan.gain), err
}
