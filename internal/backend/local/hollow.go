package local

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"syscall"
)

// A disk with no room at all cannot take the copy that must come before a pack is
// deleted. Holes are then punched where the pack's dead objects lie. An empty file
// beside it first tells writers that its table can no longer be trusted.
func hollowPath(id fileID) string { return packPath(id) + ".hollow" }

func (d disk) isHollow(id fileID) bool {
	_, err := os.Lstat(d.abs(hollowPath(id)))
	return !errors.Is(err, fs.ErrNotExist)
}

func (s *sweep) hollow(ctx context.Context, packs []*tally) error {
	for _, t := range packs {
		if err := ctx.Err(); err != nil {
			return err
		}
		before := s.b.disk.roomOf(t)
		err := s.hollowPack(t)
		if s.result.Freed += before - s.b.disk.roomOf(t); errors.Is(err, errors.ErrUnsupported) {
			return fmt.Errorf("%w, and this file system cannot free part of a file; make room for one pack", syscall.ENOSPC)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (s *sweep) hollowPack(t *tally) error {
	d, rel := s.b.disk, packPath(t.id)
	_, entries, err := d.readPack(t.id)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(d.abs(rel), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	// A hole past the end changes nothing, and shows whether holes are possible.
	if err := punch(file, int64(t.size), 1); err != nil {
		return err
	}
	marker := hollowPath(t.id)
	if err := d.change(Change{Op: OpCreate, Path: marker}, func() error { return os.WriteFile(d.abs(marker), nil, fileMode) }); err != nil {
		return err
	}
	t.hollow = true
	if err := d.syncDir(path.Dir(rel)); err != nil {
		return err
	}
	for i := 0; i < len(entries); i++ {
		start, length := int64(entries[i].offset), int64(0)
		for ; i < len(entries) && !s.stays(t.pack, entries[i]); i++ {
			length += int64(entries[i].length)
		}
		if length == 0 {
			continue
		}
		if err := d.change(Change{Op: OpPunch, Path: rel}, func() error { return punch(file, start, length) }); err != nil {
			return err
		}
	}
	return d.change(Change{Op: OpSync, Path: rel}, file.Sync) // some file systems free the room only now
}

// roomOf returns a pack's size, less the holes of a hollow one. A file system that
// compresses would make any other look smaller than the copy that replaces it.
func (d disk) roomOf(t *tally) int64 {
	if info, err := os.Lstat(d.abs(packPath(t.id))); err == nil && t.hollow {
		return min(int64(t.size), allocated(info))
	}
	return int64(t.size)
}
