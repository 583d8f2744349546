package restore

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

const partialPrefix = ".casstor-partial-"

// partialName is the same in every run, and differs for other content, so a run
// can take up what an interrupted one wrote.
func partialName(e *tree.Entry) string {
	sum := sha256.Sum256(slices.Concat(e.Content.ID[:], []byte(e.Name)))
	return fmt.Sprintf("%s%x", partialPrefix, sum[:12])
}

// restoreFile writes a file under its partial name, so that it never looks whole
// before it is, and the old file is not lost if it never gets there.
func (s *session) restoreFile(ctx context.Context, at spot) error {
	ref := at.entry.Content
	if ref.Size == 0 {
		return s.writeWhole(ctx, at, nil)
	}
	var olds []*fetch.Old
	if old := openOld(at); old != nil {
		defer func() { _ = old.Close() }()
		if s.mayStay(at) && s.holdsContent(ctx, old, at) {
			s.report.Done.Add(ref.Size)
			return s.setMetadata(old.Node(), &at.entry, true)
		}
		olds = []*fetch.Old{{File: old}, s.moved(ctx, old, at.old.Size)}
	}
	partial := partialName(&at.entry)
	err := s.writePartial(ctx, at, partial, olds)
	if isInPlace(err) {
		return cmp.Or(s.promote(ctx, at, partial), err)
	}
	if _, unreachable := errors.AsType[fetch.StorageError](err); !unreachable && ctx.Err() == nil {
		_ = at.dir.fs.Remove(partial) // no later run would get further with it
	}
	return err
}

func (s *session) writePartial(ctx context.Context, at spot, name string, olds []*fetch.Old) error {
	file, resumed, err := s.openPartial(at.dir.fs, name)
	if err != nil {
		return err
	}
	earlier := &fetch.Old{File: file}
	if resumed {
		olds = slices.Insert(olds, 0, earlier)
	}
	err = s.fetcher.Stream(ctx, at.entry.Content, olds, func(p *fetch.Part) (err error) {
		if !p.IsHole() && p.From != earlier {
			_, err = file.WriteAt(p.Data, p.Offset)
		}
		s.report.Done.Add(p.Size)
		return err
	})
	if err == nil {
		err = file.Truncate(at.entry.Content.Size)
	}
	if err == nil {
		err = s.setMetadata(file.Node(), &at.entry, !at.dir.fresh)
	}
	return cmp.Or(file.Close(), err)
}

// openPartial takes up only a file that this user alone can have written, and that
// has no other name.
func (s *session) openPartial(dir *fsys.Dir, name string) (file *fsys.File, resumed bool, err error) {
	if file, err = dir.Create(name); !errors.Is(err, fs.ErrExist) {
		return file, false, err
	}
	ours := func(info fsys.Info, err error) bool {
		return err == nil && info.Type == tree.File && info.Links == 1 && int(info.UID) == s.uid && info.Mode&0o077 == 0
	}
	if ours(dir.Lstat(name)) {
		if file, err = dir.OpenToWrite(name); err == nil {
			if ours(file.Stat()) {
				return file, true, nil
			}
			_ = file.Close()
		}
	}
	if err := dir.Remove(name); err != nil {
		return nil, false, err
	}
	file, err = dir.Create(name)
	return file, false, err
}
