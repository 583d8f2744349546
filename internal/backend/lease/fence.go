package lease

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

// Fence implements blob.Fence and blob.Sharing.
type Fence struct {
	On Place
	// HasLock means that the caller holds a directory's lock, which has settled who waits among
	// those that hold it too.
	HasLock bool
}

// AdmitWriter implements blob.Fence.
func (f Fence) AdmitWriter(ctx context.Context) (blob.Claim, error) {
	return f.admit(ctx, writer, func(c *claim) error {
		if err := c.stake(ctx, c.own()); err != nil {
			return err
		}
		seen, err := c.look(ctx)
		if err != nil {
			return err
		} else if c.waitsFor(seen, cleaner) {
			return backend.ErrBusy
		}
		for _, file := range seen.files {
			if _, is := blob.ParseTmpName(blob.CleanupClaim, file.Name); is {
				if err := f.On.Revoke(ctx, file.Name); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// AdmitCleanup implements blob.Fence.
func (f Fence) AdmitCleanup(ctx context.Context) (blob.Claim, error) {
	return f.admit(ctx, cleaner, func(c *claim) error {
		switch seen, err := c.look(ctx); {
		case err != nil:
			return err
		case c.waitsFor(seen, cleaner, sharer):
			return backend.ErrBusy
		case c.waitsFor(seen, writer):
			return backend.ErrWriters
		}
		if err := c.stake(ctx, c.solitude()); err != nil {
			return err
		}
		_, err := c.Writers(ctx)
		return err
	})
}

// AdmitBesideWriters implements blob.Sharing.
func (f Fence) AdmitBesideWriters(ctx context.Context) (blob.SharedClaim, error) {
	return f.admit(ctx, sharer, func(c *claim) error {
		if seen, err := c.look(ctx); err != nil {
			return err
		} else if c.waitsFor(seen, cleaner, sharer) {
			return backend.ErrBusy
		}
		for _, name := range []blob.Name{c.own(), c.solitude()} {
			if err := c.stake(ctx, name); err != nil {
				return err
			}
		}
		writers, err := c.Writers(ctx)
		c.hasCompany.Store(len(writers) > 0)
		return err
	})
}

func (f Fence) admit(ctx context.Context, as role, enter func(*claim) error) (blob.SharedClaim, error) {
	c := &claim{on: f.On, lease: lease{role: as, id: blob.NewID(), hasLock: f.HasLock}}
	c.lease.machine, c.putOut = lightBeacon(c.lease.id)
	c.stopRenewing = c.lease.renew(ctx, f.On)
	c.detached = context.WithoutCancel(ctx)
	// The lease comes first, so that whoever finds the claim finds it too.
	err := c.stake(ctx, c.lease.name())
	if err == nil {
		err = enter(c)
	}
	if c.isAdmitted = err == nil; c.isAdmitted {
		return c, nil
	}
	if _ = c.Release(); !errors.Is(err, backend.ErrBusy) {
		err = fmt.Errorf("claim the repository: %w", err)
	}
	return nil, err
}

// Activity says who holds a lease. It goes by this machine's clock.
func (f Fence) Activity(ctx context.Context) (writing, cleaning bool, err error) {
	seen, err := list(ctx, f.On)
	isHeld := func(roles ...role) bool {
		return slices.ContainsFunc(seen.leases, func(l lease) bool { return slices.Contains(roles, l.role) && l.isAlive(time.Now(), waitedFor) })
	}
	return isHeld(writer), isHeld(cleaner, sharer), err
}
