package repo

import (
	"context"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/growable"
)

// KeyID names a key.
type KeyID string

// Key is one password that opens an encrypted repository.
type Key struct {
	ID      KeyID
	Created time.Time
	// Current marks the key that opened this Repository.
	Current bool
	Damaged bool

	_ growable.Mark
}

// Keys returns the repository's keys, oldest first.
func (r *Repository) Keys(ctx context.Context) ([]Key, error) {
	stored, err := r.inner().ListKeys(ctx)
	keys := make([]Key, len(stored))
	for i, k := range stored {
		keys[i] = Key{ID: KeyID(k.ID), Created: k.Created, Current: k.Current, Damaged: k.Damaged}
	}
	return keys, err
}

// AddKey lets another password open the repository.
func (r *Repository) AddKey(ctx context.Context, password string) (KeyID, error) {
	id, err := r.inner().AddKey(ctx, password)
	return KeyID(id), err
}

// RemoveKey removes any key but the current one. It must not run beside any other call.
func (r *Repository) RemoveKey(ctx context.Context, id KeyID) error {
	return r.inner().RemoveKey(ctx, backend.Slot(id))
}

// ChangePassword replaces the current key. The data is not encrypted anew. It
// must not run beside any other call.
func (r *Repository) ChangePassword(ctx context.Context, password string) (KeyID, error) {
	id, err := r.inner().ChangePassword(ctx, password)
	return KeyID(id), err
}
