package local

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"syscall"
)

// An empty file beside a pack tells writers not to rely on it: a cleanup is about to delete
// it, or to punch holes where its dead objects lie. That is for a disk with no room at all
// for the copy that must come before a deletion.
const hollowSuffix = ".hollow"

func hollowPath(id fileID) string { return packPath(id) + hollowSuffix }

// span is a part of a file.
type span struct{ start, length int64 }

func (s *sweep) hollow(ctx context.Context, packs []*tally) error {
	for _, t := range packs {
		if err := s.cleaner.Confirm(ctx); err != nil {
			return err
		}
		before := s.b.files.roomOf(t)
		err := s.hollowPack(t)
		if s.result.Freed += before - s.b.files.roomOf(t); errors.Is(err, errors.ErrUnsupported) {
			return fmt.Errorf("%w, and this file system cannot free part of a file; make room for one pack", syscall.ENOSPC)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (s *sweep) hollowPack(t *tally) error {
	_, entries, err := s.b.files.readPack(t.id)
	if err != nil {
		return err
	}
	var dead []span
	for i := 0; i < len(entries); i++ {
		next := span{start: int64(entries[i].offset)}
		for ; i < len(entries) && !s.stays(t.pack, entries[i]); i++ {
			next.length += int64(entries[i].length)
		}
		if next.length > 0 {
			dead = append(dead, next)
		}
	}
	if err := s.confirmHeirs(t); err != nil {
		return err
	}
	err = s.b.files.hollow(t.pack, dead, s.cleaner.claim.confirm)
	marked, doubt := s.b.files.isHollow(t.id)
	t.hollow = marked || doubt != nil
	return err
}

// forgetStrayMarks is for cleanups that died between removing a pack and its mark.
func (s *sweep) forgetStrayMarks() error {
	for id, err := range s.b.files.packFiles(hollowSuffix) {
		if err == nil && !s.b.files.hasPack(pack{id: id}) {
			err = s.b.files.forgetHollow(id, true)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d disk) isHollow(id fileID) (bool, error) { return d.exists(hollowPath(id)) }

func (d disk) markHollow(id fileID) error { return d.touch(hollowPath(id)) }

func (d disk) hollow(p pack, dead []span, confirm func() error) error {
	rel := packPath(p.id)
	file, err := os.OpenFile(d.abs(rel), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	// A hole past the end changes nothing, and shows whether holes are possible.
	if err := punch(file, int64(p.size), 1); err != nil {
		return err
	}
	if err := d.markHollow(p.id); err != nil {
		return err
	}
	if err := d.syncDir(path.Dir(rel)); err != nil {
		return err
	}
	if err := confirm(); err != nil {
		return err
	}
	for _, s := range dead {
		if err := d.call(Change{Op: OpPunch, Path: rel}, func() error { return punch(file, s.start, s.length) }); err != nil {
			return err
		}
	}
	return d.call(Change{Op: OpSync, Path: rel}, file.Sync) // some file systems free the room only now
}

func (d disk) forgetHollow(id fileID, punched bool) error {
	if punched {
		if err := d.syncDir(path.Dir(packPath(id))); err != nil {
			return err
		}
	}
	return d.remove(hollowPath(id))
}

// roomOf returns a pack's size, less the holes of a hollow one. A file system that
// compresses would make any other look smaller than the copy that replaces it.
func (d disk) roomOf(t *tally) int64 {
	if info, err := d.lstat(packPath(t.id)); err == nil && t.hollow {
		return min(int64(t.size), allocated(info))
	}
	return int64(t.size)
}
