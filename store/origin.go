package store

import (
	"context"
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/tree"
)

// maxLookBack bounds how many of a name's versions a store looks through.
const maxLookBack = 1000

// lookBack returns the name's versions, newest first, up to the first that is wanted.
func (s *session) lookBack(ctx context.Context, wanted func(*catalog.Version) bool) (log []*catalog.Version, found bool, err error) {
	if s.previous == nil {
		return nil, false, nil
	} else if wanted(s.previous) {
		return []*catalog.Version{s.previous}, true, nil
	}
	for item, err := range catalog.Of(s.repository).Log(ctx, s.version.Name) {
		if err != nil || item.Folder || len(log) == maxLookBack {
			return log, false, err
		}
		if item.Damage == nil {
			if log = append(log, &item.Version); wanted(&item.Version) {
				return log, true, nil
			}
		}
	}
	return log, false, nil
}

func afterOriginCheck(isDir bool, read readSource) readSource {
	return func(ctx context.Context, s *session) error {
		if err := s.checkOrigin(ctx, isDir); err != nil {
			return err
		}
		return read(ctx, s)
	}
}

// checkOrigin comes before the source is read. It makes the origin's own last version the
// previous one, or warns if the name seems to belong to another origin.
func (s *session) checkOrigin(ctx context.Context, isDir bool) error {
	if s.isInside {
		return nil
	}
	v := &s.version
	if v.Root.Type = tree.File; isDir {
		v.Root.Type = tree.Dir
	}
	v.Lineage.DefaultName = v.HasDefaultName()
	origin, _ := v.Origin()
	log, found, err := s.lookBack(ctx, func(old *catalog.Version) bool {
		theirs, isKnown := old.Origin()
		return isKnown && theirs == origin
	})
	if err != nil || log == nil {
		return err
	} else if found {
		s.previous, v.Lineage.Recurs = log[len(log)-1], true
		return nil
	}
	last, own := catalog.SplitByOrigin(log)[0], catalog.SplitByOrigin([]*catalog.Version{v})[0]
	if last.Origin == (catalog.Origin{}) || own.Continues(last) || (!last.Recurs && !own.CollidesWith(last)) {
		return nil
	}
	s.collides = true
	fate := fmt.Sprintf("forget keeps that version for %d days", catalog.OriginHold/(24*time.Hour))
	if last.Recurs {
		fate = "forget thins each by itself"
	}
	s.report.Warnf("%s came from %s, and this is %s; %s, but a restore of %s gives whichever is newest. If they are unrelated, give each its own name",
		last.Newest(), last.Origin, origin, fate, v.Name)
	return s.confirm(ctx, "Store it under that name all the same?")
}

// checkEmptiness warns of a source that has lost all its content, as the mount point of a
// disk that is not mounted has.
func (s *session) checkEmptiness(ctx context.Context) error {
	v := &s.version
	if v.Bytes > 0 || s.previous == nil {
		return nil
	}
	hint := "did its writer fail?"
	if v.Root.Type == tree.Dir {
		hint = "is a disk not mounted, or too much excluded?"
	}
	if s.isInside {
		if v.Root.Content.Size > 0 || s.previous.Root.Content.Size == 0 {
			return nil
		}
		s.report.Warnf("the source is empty, but %s is not in %s; %s", v.Name, s.previous, hint)
	} else {
		log, found, err := s.lookBack(ctx, func(old *catalog.Version) bool { return old.Bytes > 0 || (old.Files > 0 && v.Files == 0) })
		if !found {
			return err
		}
		full := log[len(log)-1]
		s.report.Warnf("the source is empty, but %s has %s, %s; %s The newest version with content stays until it is removed by name",
			full, display.Count(full.Files, "file"), display.Bytes(full.Bytes), hint)
	}
	return s.confirm(ctx, "Store the empty version?")
}

func (s *session) confirm(ctx context.Context, question string) error {
	if s.options.Confirm == nil || s.options.DryRun {
		return nil
	}
	return s.options.Confirm(ctx, question)
}
