package local

import (
	"context"
	"errors"
	"path"
	"slices"
	"strings"
)

// onHolders changes every disk that is there. Only a cleanup minds if one fails.
func (s *diskSet) onHolders(change func(*member) error) error {
	v := s.locked.Load()
	done, err := onEach(v.holders(), change)
	if !v.strict && len(done) >= v.quorum {
		return nil
	}
	return err
}

func (s *diskSet) removeShards(rel string) error {
	if v := s.locked.Load(); v.strict {
		if err := v.confirmAll(); err != nil {
			return err
		}
	}
	if err := s.onHolders(func(m *member) error { return m.disk.stage(rel) }); err != nil {
		return err
	}
	return s.onHolders(func(m *member) error { return m.disk.remove(stagedPath(rel)) })
}

// stage takes a shard's name away.
func (d volume) stage(rel string) error {
	found, err := d.exists(rel)
	if !found {
		return err
	}
	if !d.surelyHas(tmpDir) {
		err = d.ensureDir(tmpDir)
	}
	if err == nil {
		err = d.rename(rel, stagedPath(rel))
	}
	if isFull(err) || isGone(err) {
		return d.remove(rel)
	}
	if err != nil || isRun(rel) { // what a power cut leaves of a run is dropped as damaged
		return err
	}
	return errors.Join(d.syncDir(tmpDir), d.syncDir(path.Dir(rel)))
}

// Sync implements blob.FileSystem.
func (s *diskSet) Sync(_ context.Context, packs []pack) error {
	v := s.locked.Load()
	return s.nameShards(packs, func(p pack) bool {
		full, _ := s.countShards(v, p) // those that answered have to be enough
		return full >= v.leastShards()
	})
}

// nameShards leaves a shard staged on a full disk if its pack can do without that name.
func (s *diskSet) nameShards(packs []pack, canDoWithout func(pack) bool) error {
	return s.onHolders(func(m *member) error {
		var here []pack
		for _, p := range packs {
			rel, named := packPath(p.id), false
			staged, err := m.disk.exists(stagedPath(rel))
			if staged {
				if err = m.nameStaged(rel); isFull(err) && canDoWithout(p) {
					err = nil
				}
			} else if err == nil {
				named, err = m.disk.exists(rel)
			}
			if err != nil {
				return err
			} else if named {
				here = append(here, p)
			}
		}
		return m.disk.syncPacks(here)
	})
}

// SetAside implements blob.FileSystem.
func (s *diskSet) SetAside(_ context.Context, id fileID) error {
	if err := s.locked.Load().confirmAll(); err != nil {
		return err
	}
	if err := s.nameShards([]pack{{id: id}}, func(pack) bool { return false }); err != nil {
		return err
	}
	return s.onShards(id, func(d volume) error { return d.setAside(id) })
}

// onShards changes the disks on which a pack's shard has its name.
func (s *diskSet) onShards(id fileID, change func(volume) error) error {
	return s.onHolders(func(m *member) error {
		if found, err := m.disk.exists(packPath(id)); !found {
			return err
		}
		return change(m.disk)
	})
}

// Leftovers implements blob.FileSystem.
func (s *diskSet) Leftovers(_ context.Context, removeUnder blobClaim) (int64, error) {
	v, err := s.best(s.life)
	if err != nil {
		return 0, err
	}
	return tidy(removeUnder, v.litter)
}

// litter, when it removes, also names the staged shards of files that exist.
func (v *view) litter(removeUnder func() error) (size int64, err error) {
	for _, m := range v.holders() {
		drafts, err := litter(m.disk.disk, removeUnder)
		if size += drafts; err != nil {
			return size, m.blame(err)
		}
		staged, err := v.stagedLitter(m, removeUnder)
		if size += staged; err != nil {
			return size, m.blame(err)
		}
	}
	return size, nil
}

func (v *view) stagedLitter(m *member, removeUnder func() error) (size int64, err error) {
	names, err := listLitter(m.disk.disk, removeUnder)
	remove := removeUnder != nil
	for _, name := range names {
		random, isStaged := strings.CutPrefix(name, stagedPrefix)
		id, ok := parseFileID(random)
		if err != nil || !isStaged || !ok {
			continue
		}
		info, statErr := m.disk.lstat(path.Join(tmpDir, name))
		if isGone(statErr) {
			continue
		} else if statErr != nil {
			return size, statErr
		}
		switch rel, known := v.nameOfStaged(id); {
		case rel != "" && remove:
			if err = m.nameStaged(rel); isFull(err) {
				err = nil // it is read where it is, and a cleanup must get on to make room
			}
		case rel == "" && known:
			if size += info.Size(); remove {
				err = m.disk.remove(path.Join(tmpDir, name))
			}
		}
	}
	return size, err
}

// nameOfStaged returns the name that some disk has given to the file, or "". known means
// that every disk could say.
func (v *view) nameOfStaged(id fileID) (rel string, known bool) {
	known = true
	for _, m := range v.holders() {
		for _, rel := range []string{packPath(id), runPath(id)} {
			_, err := m.disk.lstat(rel)
			if err == nil {
				return rel, true
			}
			known = known && isGone(err)
		}
	}
	return "", known && v.absence() == nil && v.confirmAll() == nil
}

// Punch frees only whole rows, since each cell of a row protects the others.
func (s *diskSet) Punch(_ context.Context, p pack, dead []span, confirm func() error) error {
	shape := s.shapeOf(packPath(p.id), int64(p.size))
	rows := make([]span, len(dead))
	for i, d := range dead {
		rows[i].start, rows[i].length = shape.RowsWithin(d.start, d.length)
	}
	if rows = slices.DeleteFunc(rows, func(r span) bool { return r.length == 0 }); len(rows) == 0 {
		return nil
	}
	// All marks come first, so that losing disks cannot leave holes without one.
	for _, holes := range [][]span{nil, rows} {
		err := s.onShards(p.id, func(d volume) error {
			return d.punchPack(pack{id: p.id, size: uint32(shape.ShardSize())}, holes, confirm)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// SyncDeleted has nothing to do, as Delete has synced.
func (*diskSet) SyncDeleted(context.Context, fileID) error { return nil }
