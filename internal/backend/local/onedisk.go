package local

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"

	"github.com/casstor/casstor/internal/backend"
)

// oneDisk implements blob.Storage and blob.FileSystem.
type oneDisk struct {
	claimFence
	disk disk
}

func newOneDisk(d disk) *oneDisk {
	d.remote = remoteAt(d.root)
	s := &oneDisk{disk: d}
	s.claimFence = claimFence{on: s}
	return s
}

// Dirs serves backend.Dirs.
func (s *oneDisk) Dirs() []string { return []string{s.disk.root} }

// KeepsOneCopy implements backend.SingleCopy.
func (*oneDisk) KeepsOneCopy() {}

func (*oneDisk) Close() error { return nil }

type namedDraft struct {
	*draft
	rel string
}

func (f namedDraft) Commit() error { return f.publish(f.rel) }
func (f namedDraft) Close()        { f.discard() }

func (s *oneDisk) Put(_ context.Context, name blobName) (upload, error) {
	f, err := s.disk.newDraft(underLock)
	return namedDraft{f, string(name)}, err
}

func (s *oneDisk) PutIfAbsent(ctx context.Context, name blobName, data []byte) error {
	if name.kind() == kindMark {
		return s.disk.touch(string(name))
	}
	return s.PutWhile(ctx, name, data, nil)
}

func (s *oneDisk) PutWhile(ctx context.Context, name blobName, data []byte, confirm func() error) error {
	rel := string(name)
	if !s.disk.surelyHas(rel) {
		if err := s.disk.putNew(ctx, contest{rel: rel, confirmClaim: confirm}, data); !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return cmp.Or(s.disk.syncDir(path.Dir(rel)), backend.ErrExists)
}

func (s *oneDisk) Open(_ context.Context, name blobName) (readableFile, int64, error) {
	file, size, err := s.disk.open(string(name))
	if isGone(err) {
		err = cmp.Or(s.disk.confirmMounted(), err)
	}
	if err != nil {
		return nil, 0, err
	}
	return file, size, nil
}

func (s *oneDisk) Exists(_ context.Context, name blobName) (bool, error) {
	return s.disk.exists(string(name))
}

func (s *oneDisk) List(_ context.Context, dir blobName) ([]string, error) {
	return s.disk.list(string(dir))
}

func (s *oneDisk) Delete(_ context.Context, name blobName) error {
	if err := s.disk.remove(string(name)); err != nil || name.kind() != kindRecord {
		return err
	}
	if err := s.disk.syncDir(path.Dir(string(name))); !isGone(err) {
		return err
	}
	return nil
}

func (s *oneDisk) Sync(_ context.Context, packs []pack) error { return s.disk.syncPacks(packs) }
func (s *oneDisk) SyncDeleted(_ context.Context, id fileID) error {
	return s.disk.syncPacks([]pack{{id: id}})
}
func (s *oneDisk) SetAside(_ context.Context, id fileID) error { return s.disk.setAside(id) }

func (s *oneDisk) Punch(_ context.Context, p pack, holes []span, confirm func() error) error {
	return s.disk.punchPack(p, holes, confirm)
}

func (s *oneDisk) Usage(_ context.Context, p pack, punched bool) int64 {
	if size, err := s.disk.usage(p.id, punched); err == nil {
		return size
	}
	return int64(p.size)
}

func (s *oneDisk) Leftovers(_ context.Context, removeUnder blobClaim) (int64, error) {
	return tidy(removeUnder, func(confirm func() error) (int64, error) { return litter(s.disk, confirm) })
}

func (s *oneDisk) Lock(_ context.Context, exclusive bool) (locked, error) {
	lock, get := s.disk.newLock(lockFile), shared
	if exclusive {
		get = alone
	}
	if err := get(lock); err != nil {
		return locked{}, err
	}
	return locked{quorum: quorum{disks: []disk{s.disk}, enough: 1}, needed: 1, confirmLock: s.disk.watchLock(), unlock: lock.Unlock}, nil
}

func (s *oneDisk) Present(context.Context) ([]disk, error) { return []disk{s.disk}, nil }
