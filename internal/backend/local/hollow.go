package local

import (
	"context"
	"errors"
	"fmt"
	"syscall"
)

// hollow punches holes where the packs' dead objects lie. It is for a disk with no room at all
// for the copy that must come before a deletion.
func (s *sweep) hollow(ctx context.Context, packs []*tally) error {
	for _, t := range packs {
		if err := s.cleaner.Confirm(ctx); err != nil {
			return err
		}
		before := s.b.files.Usage(ctx, t.pack, t.hollow)
		err := s.hollowPack(context.WithoutCancel(ctx), t)
		if s.result.Freed += before - s.b.files.Usage(ctx, t.pack, t.hollow); errors.Is(err, errors.ErrUnsupported) {
			return fmt.Errorf("%w, and this file system cannot free part of a file; make room for one pack", syscall.ENOSPC)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (s *sweep) hollowPack(ctx context.Context, t *tally) error {
	_, entries, err := s.b.files.readPack(ctx, t.id)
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
	if err := s.confirmHeirs(ctx, t); err != nil {
		return err
	}
	err = s.b.files.Punch(ctx, t.pack, dead, func() error { return s.cleaner.claim.Confirm(ctx) })
	marked, doubt := s.b.files.isMarked(ctx, t.id)
	t.hollow = marked || doubt != nil
	return err
}

// forgetStrayMarks is for cleanups that died between removing a pack and its mark.
func (s *sweep) forgetStrayMarks(ctx context.Context) error {
	for id, err := range s.b.files.marks(ctx) {
		if err == nil && !s.b.files.hasPack(ctx, id) {
			err = s.b.files.unmark(ctx, id, true)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
