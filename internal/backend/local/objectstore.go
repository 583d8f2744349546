package local

import (
	"context"
	"errors"
	"io"
)

// objectStore stands in for a file system where every call is durable, and a blob has no holes.
type objectStore struct{ store blobStore }

func (objectStore) Sync(context.Context, []pack) error                  { return nil }
func (objectStore) SyncDeleted(context.Context, fileID) error           { return nil }
func (objectStore) Usage(_ context.Context, p pack, _ bool) int64       { return int64(p.size) }
func (objectStore) Leftovers(context.Context, blobClaim) (int64, error) { return 0, nil }

func (objectStore) Punch(context.Context, pack, []span, func() error) error {
	return errors.ErrUnsupported
}

func (s objectStore) SetAside(ctx context.Context, id fileID) error {
	file, size, err := s.store.Open(ctx, packName(id))
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	aside, err := s.store.Put(ctx, damagedName(id))
	if err != nil {
		return err
	}
	defer aside.Close()
	if _, err := io.Copy(aside, io.NewSectionReader(file, 0, size)); err != nil {
		return err
	}
	if err := aside.Commit(); err != nil {
		return err
	}
	return s.store.Delete(ctx, packName(id))
}
