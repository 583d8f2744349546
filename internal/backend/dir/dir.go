// Package dir is the blob store in one directory.
package dir

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/fence"
)

// Store implements blob.Storage, blob.Sharing and blob.FileSystem.
type Store struct {
	fence.Queue
	disk disk.Disk
}

func newStore(d disk.Disk) *Store {
	d.Remote = disk.RemoteAt(d.Root)
	s := &Store{disk: d}
	s.Queue = fence.Queue{Present: func(context.Context) ([]disk.Disk, error) { return []disk.Disk{d}, nil }}
	return s
}

// Dirs serves backend.Dirs.
func (s *Store) Dirs() []string { return []string{s.disk.Root} }

// KeepsOneCopy implements backend.SingleCopy.
func (*Store) KeepsOneCopy() {}

func (*Store) Close() error { return nil }

type namedDraft struct {
	*disk.Draft
	rel string
}

func (f namedDraft) Commit() error { return f.Publish(f.rel) }
func (f namedDraft) Close()        { f.Discard() }

func (s *Store) Put(_ context.Context, name blob.Name) (blob.Upload, error) {
	f, err := s.disk.NewDraftAt(string(blob.DraftName(name)))
	return namedDraft{f, string(name)}, err
}

func (s *Store) PutIfAbsent(ctx context.Context, name blob.Name, data []byte) error {
	if name.Kind() == blob.KindMark {
		return s.disk.Touch(string(name))
	}
	return s.PutClaimed(ctx, name, data, blob.Owner{}, nil)
}

func (s *Store) PutClaimed(ctx context.Context, name blob.Name, data []byte, by blob.Owner, confirm func() error) error {
	rel := string(name)
	if !s.disk.SurelyHas(rel) {
		if err := s.disk.PutNew(ctx, disk.NewRecord{Rel: rel, ConfirmClaim: confirm, Owner: by}, data); !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return cmp.Or(s.disk.SyncDir(path.Dir(rel)), backend.ErrExists)
}

func (s *Store) Open(_ context.Context, name blob.Name) (blob.File, int64, error) {
	file, size, err := s.disk.Open(string(name))
	if blob.IsAbsent(err) {
		err = cmp.Or(s.disk.ConfirmMounted(), err)
	}
	if err != nil {
		return nil, 0, err
	}
	return file, size, nil
}

func (s *Store) Exists(_ context.Context, name blob.Name) (bool, error) {
	found, err := s.disk.Exists(string(name))
	if !found && err == nil {
		err = s.disk.ConfirmMounted()
	}
	return found, err
}

func (s *Store) List(_ context.Context, dir blob.Name) ([]string, error) {
	return s.disk.List(string(dir))
}

func (s *Store) Delete(_ context.Context, name blob.Name) error {
	if err := s.disk.Remove(string(name)); err != nil || name.Kind() != blob.KindRecord {
		return err
	}
	if err := s.disk.SyncDir(path.Dir(string(name))); !blob.IsAbsent(err) {
		return err
	}
	return s.disk.ConfirmMounted()
}

func (s *Store) Sync(_ context.Context, packs []blob.Pack) error { return s.disk.SyncPacks(packs) }
func (s *Store) SyncDeleted(_ context.Context, id blob.ID) error {
	return s.disk.SyncPacks([]blob.Pack{{ID: id}})
}
func (s *Store) SetAside(_ context.Context, id blob.ID) error { return s.disk.SetAside(id) }

func (s *Store) Punch(_ context.Context, p blob.Pack, holes []blob.Span, confirm func() error) error {
	return s.disk.PunchPack(p, holes, confirm)
}

func (s *Store) Usage(_ context.Context, p blob.Pack, punched bool) int64 {
	if size, err := s.disk.Usage(p.ID, punched); err == nil {
		return size
	}
	return int64(p.Size)
}

func (s *Store) Leftovers(_ context.Context, removeUnder func() error) (int64, error) {
	if removeUnder == nil {
		return fence.DeadDrafts(s.disk, nil, blob.ClaimedDraft, blob.IndexDraft, blob.UnclaimedDraft)
	}
	return fence.DeadDrafts(s.disk, removeUnder, blob.UnclaimedDraft) // the claim has taken the others that were dead
}
