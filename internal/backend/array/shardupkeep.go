package array

import (
	"context"
	"errors"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/fence"
)

// onHolders changes every disk that is there. Only a cleanup minds if one fails.
func (s *Store) onHolders(change func(*memberDisk) error) error {
	v := s.locked.Load()
	done, err := onEach(v.holders(), change)
	if !v.strict && len(done) >= v.quorum {
		return nil
	}
	return err
}

func (s *Store) removeShards(rel string) error {
	if v := s.locked.Load(); v.strict {
		if err := v.confirmAll(); err != nil {
			return err
		}
	}
	if err := s.onHolders(func(m *memberDisk) error { return m.disk.stage(rel) }); err != nil {
		return err
	}
	return s.onHolders(func(m *memberDisk) error { return m.disk.Remove(stagedPath(rel)) })
}

// stage takes a shard's name away.
func (d volume) stage(rel string) error {
	found, err := d.Exists(rel)
	if !found {
		return err
	}
	if !d.SurelyHas(blob.TmpDir) {
		err = d.EnsureDir(blob.TmpDir)
	}
	if err == nil {
		err = d.Rename(rel, stagedPath(rel))
	}
	if blob.IsFull(err) || blob.IsAbsent(err) {
		return d.Remove(rel)
	}
	if err != nil || isIndexFile(rel) { // what a power cut leaves of an index file is dropped as damaged
		return err
	}
	return errors.Join(d.SyncDir(blob.TmpDir), d.SyncDir(path.Dir(rel)))
}

// Sync implements blob.FileSystem.
func (s *Store) Sync(_ context.Context, packs []blob.Pack) error {
	v := s.locked.Load()
	return s.nameShards(packs, func(p blob.Pack) bool {
		full, _ := s.countShards(v, p) // those that answered have to be enough
		return full >= v.leastShards()
	})
}

// nameShards leaves a shard staged on a full disk if its pack can do without that name.
func (s *Store) nameShards(packs []blob.Pack, canDoWithout func(blob.Pack) bool) error {
	return s.onHolders(func(m *memberDisk) error {
		var here []blob.Pack
		for _, p := range packs {
			rel, named := packPath(p.ID), false
			staged, err := m.disk.Exists(stagedPath(rel))
			if staged {
				if err = m.nameStaged(rel); blob.IsFull(err) && canDoWithout(p) {
					err = nil
				}
			} else if err == nil {
				named, err = m.disk.Exists(rel)
			}
			if err != nil {
				return err
			} else if named {
				here = append(here, p)
			}
		}
		return m.disk.SyncPacks(here)
	})
}

// SetAside implements blob.FileSystem.
func (s *Store) SetAside(_ context.Context, id blob.ID) error {
	if err := s.locked.Load().confirmAll(); err != nil {
		return err
	}
	if err := s.nameShards([]blob.Pack{{ID: id}}, func(blob.Pack) bool { return false }); err != nil {
		return err
	}
	return s.onShards(id, func(d volume) error { return d.SetAside(id) })
}

// onShards changes the disks on which a pack's shard has its name.
func (s *Store) onShards(id blob.ID, change func(volume) error) error {
	return s.onHolders(func(m *memberDisk) error {
		if found, err := m.disk.Exists(packPath(id)); !found {
			return err
		}
		return change(m.disk)
	})
}

// Leftovers implements blob.FileSystem.
func (s *Store) Leftovers(_ context.Context, removeUnder func() error) (int64, error) {
	v, err := s.best(s.life)
	if err != nil {
		return 0, err
	}
	return v.leftovers(removeUnder)
}

// leftovers, when it removes, also names the staged shards of files that exist.
func (v *view) leftovers(removeUnder func() error) (size int64, err error) {
	for _, m := range v.holders() {
		drafts, err := fence.DeadDrafts(m.disk.Disk, removeUnder, blob.ClaimedDraft, blob.UnclaimedDraft)
		if size += drafts; err != nil {
			return size, m.blame(err)
		}
		staged, err := v.stagedLeftovers(m, removeUnder)
		if size += staged; err != nil {
			return size, m.blame(err)
		}
	}
	return size, nil
}

func (v *view) stagedLeftovers(m *memberDisk, removeUnder func() error) (size int64, err error) {
	names, err := fence.ListTemporary(m.disk.Disk, removeUnder)
	remove := removeUnder != nil
	for _, name := range names {
		id, isStaged := blob.ParseTmpName(stagedPrefix, blob.Name(name))
		if err != nil || !isStaged {
			continue
		}
		info, statErr := m.disk.Lstat(path.Join(blob.TmpDir, name))
		if blob.IsAbsent(statErr) {
			continue
		} else if statErr != nil {
			return size, statErr
		}
		switch rel, known := v.nameOfStaged(id); {
		case rel != "" && remove:
			if err = m.nameStaged(rel); blob.IsFull(err) {
				err = nil // it is read where it is, and a cleanup must get on to make room
			}
		case rel == "" && known:
			if size += info.Size(); remove {
				err = m.disk.Remove(path.Join(blob.TmpDir, name))
			}
		}
	}
	return size, err
}

// nameOfStaged returns the name that some disk has given to the file, or "". known means
// that every disk could say.
func (v *view) nameOfStaged(id blob.ID) (rel string, known bool) {
	known = true
	for _, m := range v.holders() {
		for _, rel := range []string{packPath(id), indexPath(id)} {
			_, err := m.disk.Lstat(rel)
			if err == nil {
				return rel, true
			}
			known = known && blob.IsAbsent(err)
		}
	}
	return "", known && v.absence() == nil && v.confirmAll() == nil
}

// Punch frees only whole rows, since each cell of a row protects the others.
func (s *Store) Punch(_ context.Context, p blob.Pack, dead []blob.Span, confirm func() error) error {
	shape := s.shapeOf(packPath(p.ID), int64(p.Size))
	rows := make([]blob.Span, len(dead))
	for i, d := range dead {
		rows[i].Start, rows[i].Length = shape.RowsWithin(d.Start, d.Length)
	}
	if rows = slices.DeleteFunc(rows, func(r blob.Span) bool { return r.Length == 0 }); len(rows) == 0 {
		return nil
	}
	// All marks come first, so that losing disks cannot leave holes without one.
	for _, holes := range [][]blob.Span{nil, rows} {
		err := s.onShards(p.ID, func(d volume) error {
			return d.PunchPack(blob.Pack{ID: p.ID, Size: uint32(shape.ShardSize())}, holes, confirm)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// SyncDeleted has nothing to do, as Delete has synced.
func (*Store) SyncDeleted(context.Context, blob.ID) error { return nil }
