package repository

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/seal"
)

// maxKeys bounds the time that a wrong password takes.
const maxKeys = 64

var errPlain = errors.New("the repository is not encrypted, so it has no keys")

// Key is one password's slot.
type Key struct {
	ID backend.Slot
	seal.Slot
	Current bool
	Damaged bool
}

func (v *Repository) keyAddress(id backend.Slot) backend.RecordKey {
	return backend.RecordKey{Partition: backend.Partition{Table: backend.Keys, ID: v.id}, Slot: id}
}

func (v *Repository) readKeys(ctx context.Context) ([]Key, error) {
	var keys []Key
	removed := map[backend.Slot]bool{}
	for record, err := range v.backend.Records(ctx, v.keyAddress("").Partition) {
		if err != nil {
			return nil, err
		}
		// A mark comes before its key.
		if id, isMark := v.markedKey(record.Slot); isMark || removed[id] {
			removed[id] = true
			continue
		}
		// Racing additions may pass the limit, and must not lock anyone out.
		if len(keys) == 2*maxKeys {
			break
		}
		key := Key{ID: record.Slot, Current: record.Slot == v.slot}
		// A checksum tells a damaged slot from a wrong password.
		data, err := seal.NewKeys(nil).OpenRecord(v.keyAddress(key.ID).Label(), record.Data)
		if err == nil {
			key.Slot, err = seal.ParseSlot(data)
		}
		key.Damaged = err != nil
		keys = append(keys, key)
	}
	slices.SortStableFunc(keys, func(a, b Key) int { return a.Created.Compare(b.Created) })
	return keys, nil
}

func (v *Repository) unlock(ctx context.Context, unlock Unlock) (err error) {
	password := unlock.Password
	if password == "" && unlock.Ask != nil {
		if password, err = unlock.Ask(ctx); err != nil {
			return err
		}
	}
	if password == "" {
		return fmt.Errorf("it is encrypted, and no %w was given", ErrPassword)
	}
	keys, err := v.readKeys(ctx)
	if err != nil {
		return err
	}
	failure := fmt.Errorf("wrong %w", ErrPassword)
	if len(keys) == 0 {
		failure = fmt.Errorf("its keys are %w", object.ErrMissing)
	}
	for _, key := range keys {
		if err := ctx.Err(); err != nil {
			return err
		}
		if key.Damaged {
			failure = fmt.Errorf("the %w opens no intact key, and key %s is %w", ErrPassword, key.ID, object.ErrCorrupt)
		} else if v.master = key.Unlock(password); v.master != nil {
			v.slot = key.ID
			return nil
		}
	}
	return failure
}

// ListKeys returns the keys, oldest first.
func (v *Repository) ListKeys(ctx context.Context) ([]Key, error) {
	if v.master == nil {
		return nil, errPlain
	}
	return v.readKeys(ctx)
}

// AddKey lets password open the repository too.
func (v *Repository) AddKey(ctx context.Context, password string) (backend.Slot, error) {
	keys, err := v.ListKeys(ctx)
	switch {
	case err != nil:
		return "", err
	case strings.TrimSpace(password) == "":
		return "", fmt.Errorf("the new %w is empty", ErrPassword)
	case len(keys) >= maxKeys:
		return "", fmt.Errorf("a repository has at most %d keys; remove one first", maxKeys)
	}
	id := newKeyID()
	return id, v.writeKey(ctx, id, seal.NewSlot(v.master, password))
}

func newKeyID() backend.Slot {
	var random [6]byte
	_, _ = rand.Read(random[:]) // never fails
	return backend.Slot(hex.EncodeToString(random[:]))
}

func (v *Repository) writeKey(ctx context.Context, id backend.Slot, slot seal.Slot) error {
	address := v.keyAddress(id)
	return v.backend.CreateRecord(ctx, address, seal.NewKeys(nil).SealRecord(address.Label(), slot.Encode()))
}

// RemoveKey removes any key but the one in use, so one that works always stays.
func (v *Repository) RemoveKey(ctx context.Context, id backend.Slot) error {
	keys, err := v.ListKeys(ctx)
	if err != nil {
		return err
	}
	current := slices.IndexFunc(keys, func(k Key) bool { return k.Current && !k.Damaged })
	switch {
	case !slices.ContainsFunc(keys, func(k Key) bool { return k.ID == id }):
		return fmt.Errorf("there is no key %q", id)
	case id == v.slot:
		return fmt.Errorf("key %s is the one in use; open the repository with another password to remove it", id)
	case current < 0:
		return errors.New("the key in use has been removed meanwhile")
	}
	if v.KeepsSpares() {
		return v.removeSparedKey(ctx, id, keys[current])
	}
	if err := v.backend.DeleteRecord(ctx, v.keyAddress(id)); err != nil {
		return err
	}
	// Two clients that remove each other's keys must not leave none.
	if err := v.writeKey(context.WithoutCancel(ctx), v.slot, keys[current].Slot); err != nil && !errors.Is(err, backend.ErrExists) {
		return err
	}
	return v.removeIfUpgraded(ctx, id, keys[current])
}

// ChangePassword replaces the key in use.
func (v *Repository) ChangePassword(ctx context.Context, password string) (backend.Slot, error) {
	id, err := v.AddKey(ctx, password)
	if err != nil {
		return "", err
	}
	old := v.slot
	v.slot = id
	if err := v.RemoveKey(ctx, old); err != nil {
		return id, fmt.Errorf("the new password works, but the old key %s may too: %w", old, err)
	}
	return id, nil
}
