package local

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/casstor/casstor/internal/backend"
)

// recordCreator fills a slot, and if under is set, only while that holds.
type recordCreator func(ctx context.Context, key backend.RecordKey, data []byte, under *claim) error

// fence implements backend.Fence for whoever holds the lock and a claim.
type fence struct {
	b     *packStore
	claim *claim
	leave func() error
}

func (b *packStore) enter(ctx context.Context, lock func(context.Context) (func() error, error), stake func() (*claim, error)) (fence, error) {
	unlock, err := lock(ctx)
	if err != nil {
		return fence{}, err
	}
	confirmLock := b.files.watchLock()
	c, err := stake()
	if err != nil {
		return fence{}, errors.Join(err, unlock())
	}
	c.confirmLock = confirmLock
	return fence{b, c, sync.OnceValue(func() error {
		c.release()
		return unlock()
	})}, nil
}

func (f fence) Confirm(ctx context.Context) error { return cmp.Or(ctx.Err(), f.claim.confirm()) }

func (f fence) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return f.explain(f.b.createRecord(ctx, key, data, f.claim))
}

// explain names the true cause when a file has gone because the claim was revoked.
func (f fence) explain(err error) error {
	if !isGone(err) {
		return err
	}
	return cmp.Or(f.claim.confirm(), err)
}
