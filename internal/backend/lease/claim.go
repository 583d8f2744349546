package lease

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

// releaseTime is how long an unreachable server may hold up the end of a command.
const releaseTime = 5 * time.Second

// claim implements blob.SharedClaim, of which a writer and an exclusive cleanup use a part.
type claim struct {
	on    Place
	lease lease
	// detached has the values of the admission's context.
	detached             context.Context
	stopRenewing, putOut func()
	// staked has the files to remove. It does not change once the claim isAdmitted.
	staked     []blob.Name
	isAdmitted bool
	hasCompany atomic.Bool
	freed      atomic.Int64
	released   sync.Once
}

// own is the file that only a cleanup revokes, and solitude the one that a writer does too.
func (c *claim) own() blob.Name      { return blob.TmpName(blob.ClaimedDraft, c.lease.id) }
func (c *claim) solitude() blob.Name { return blob.TmpName(blob.CleanupClaim, c.lease.id) }

func (c *claim) stake(ctx context.Context, name blob.Name) error {
	c.staked = append([]blob.Name{name}, c.staked...)
	create := c.on.Stake
	if name == c.lease.name() {
		create = c.on.Touch
	}
	err := create(ctx, name)
	if blob.IsFull(err) && c.lease.role != writer {
		if _, revokeErr := c.revokeOthers(ctx); revokeErr == nil { // dead writers' drafts may be what fills it
			err = create(ctx, name)
		}
	}
	return err
}

func (c *claim) Owner() blob.Owner { return c.lease.id.Owner() }
func (c *claim) Freed() int64      { return c.freed.Swap(0) }

func (c *claim) Confirm(ctx context.Context) error {
	name, revoked := c.own(), blob.ErrCleanupRevoked
	switch c.lease.role {
	case writer:
		revoked = blob.ErrWriterRevoked
	case cleaner:
		name = c.solitude()
	case sharer:
		revoked = fmt.Errorf("%w: another has taken over from this one, which has harmed nothing", backend.ErrBusy)
	}
	if found, err := c.on.IsThere(ctx, name); found || err != nil {
		return err
	}
	return revoked
}

func (c *claim) IsAlone(ctx context.Context) (bool, error) {
	if c.hasCompany.Load() {
		return false, nil
	}
	found, err := c.on.IsThere(ctx, c.solitude())
	if err == nil && !found {
		c.hasCompany.Store(true)
	}
	return found && err == nil, err
}

func (c *claim) PutIfAbsent(ctx context.Context, name blob.Name, data []byte) error {
	return c.on.PutClaimed(ctx, name, data, c.Owner(), func() error { return c.Confirm(ctx) })
}

// Release cannot fail: what stays of a claim is in nobody's way for long.
func (c *claim) Release() error {
	c.released.Do(func() {
		c.stopRenewing()
		ctx, cancel := context.WithTimeout(c.detached, releaseTime)
		defer cancel()
		_ = c.on.Remove(ctx, c.staked...)
		c.putOut()
	})
	return nil
}
