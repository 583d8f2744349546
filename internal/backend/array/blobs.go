package array

import (
	"context"

	"github.com/casstor/casstor/internal/backend/blob"
)

// PutIfAbsent implements blob.Store. A mark goes beside each shard of its pack.
func (s *Store) PutIfAbsent(ctx context.Context, name blob.Name, data []byte) error {
	if name.Kind() == blob.KindMark {
		return s.onShards(name.ID(), func(d volume) error { return d.Touch(string(name)) })
	}
	return s.PutWhile(ctx, name, data, nil)
}

// Open implements blob.Store.
func (s *Store) Open(ctx context.Context, name blob.Name) (blob.File, int64, error) {
	if name.Kind() == blob.KindRecord {
		data, err := s.readRecord(ctx, copyPath(name))
		return blob.InMemory(data), int64(len(data)), err
	}
	f, err := s.openStriped(string(name))
	if err != nil {
		return nil, 0, err
	}
	return f, f.hedged.Size, nil
}

// Exists implements blob.Store.
func (s *Store) Exists(ctx context.Context, name blob.Name) (bool, error) {
	switch name.Kind() {
	case blob.KindMark:
		return s.isMarked(name.ID())
	case blob.KindRecord:
		_, err := s.readRecord(ctx, copyPath(name))
		if blob.IsAbsent(err) {
			return false, nil
		}
		return err == nil, err
	}
	return s.hasShards(string(name))
}

// List implements blob.Store.
func (s *Store) List(ctx context.Context, dir blob.Name) ([]string, error) {
	if dir.Kind() != blob.KindRecord {
		ctx = s.life
	}
	v, err := s.current(ctx)
	switch {
	case err != nil:
		return nil, err
	case dir.Kind() == blob.KindRecord:
		return v.list(ctx, v.voters(), copyPath(dir))
	}
	return v.list(ctx, v.holders(), string(dir))
}

// Delete implements blob.Store.
func (s *Store) Delete(ctx context.Context, name blob.Name) error {
	switch name.Kind() {
	case blob.KindMark:
		return s.onHolders(func(m *memberDisk) error { return m.disk.Remove(string(name)) })
	case blob.KindRecord:
		return s.deleteRecord(ctx, copyPath(name))
	}
	return s.removeShards(string(name))
}
