package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// spot is where a job's entry goes, and what is there now.
type spot struct {
	*job
	// old has no type if nothing is there.
	old fsys.Info
}

// metadataError means that the entry is there, with its content.
type metadataError struct{ error }

func (m metadataError) Unwrap() error { return m.error }

func isInPlace(err error) bool {
	_, onlyMetadata := errors.AsType[metadataError](err)
	return err == nil || onlyMetadata
}

// restoreJobs fetches the files of one block together, and takes the others one by one.
func (s *session) restoreJobs(ctx context.Context, jobs []job) {
	var small []spot
	batch := &fetch.Batch{}
	for i := range jobs {
		j := &jobs[i]
		at, err := s.look(ctx, j)
		switch ref := j.entry.Content; {
		case err != nil:
			s.finish(ctx, j, err)
		case j.entry.Links > 1:
			s.finish(ctx, j, s.restoreLinked(ctx, at))
		case j.entry.Type != tree.File || ref.Kind() != object.Block || ref.IsHole():
			s.finish(ctx, j, s.restoreEntry(ctx, at))
		default:
			if !batch.Fits(ref) {
				s.restoreSmall(ctx, small, batch)
				small, batch = nil, &fetch.Batch{}
			}
			small = append(small, at)
			batch.Add(content.Extent{Ref: ref})
		}
	}
	if len(small) > 0 {
		s.restoreSmall(ctx, small, batch)
	}
}

func (s *session) look(ctx context.Context, j *job) (spot, error) {
	if err := ctx.Err(); err != nil || j.dir.fresh {
		return spot{job: j}, err
	}
	switch info, err := j.dir.fs.Lstat(j.entry.Name); {
	case errors.Is(err, fs.ErrNotExist):
		return spot{job: j}, nil
	case err != nil:
		return spot{}, err
	case !s.options.Overwrite:
		return spot{}, fs.ErrExist
	default:
		if !j.wasPresent {
			err = s.claimSpelling(ctx, j.dir, j.entry.Name)
		}
		if err == nil {
			err = s.checkReplaceable(j.dir.fs, j.entry.Name, info)
		}
		return spot{job: j, old: info}, err
	}
}

func (s *session) finish(ctx context.Context, j *job, err error) {
	defer s.release(ctx, j.dir)
	if !isInPlace(err) {
		s.fail(ctx, j.path(), explainTaken(err))
		return
	}
	s.count(&j.entry)
	if err != nil {
		s.failMetadata(j.path(), err)
	}
	if j.entry.Unstable {
		s.report.Notef("%s changed while it was stored, so it may be inconsistent", j.path())
	}
}

// explainTaken is for the error of making something under a name that was free.
func explainTaken(err error) error {
	if errors.Is(err, fs.ErrExist) && !errors.Is(err, syscall.ENOTEMPTY) {
		return fmt.Errorf("%w (%w)", errNameTaken, err)
	}
	return err
}

// restoreEntry restores anything but a directory, without regard to hard links.
func (s *session) restoreEntry(ctx context.Context, at spot) error {
	dir, e := at.dir.fs, &at.entry
	if e.Type == tree.File {
		return s.restoreFile(ctx, at)
	}
	return s.place(ctx, at, func(name string) (err error) {
		if e.Type == tree.Symlink {
			err = dir.Symlink(name, e.Target)
		} else {
			err = dir.Mknod(name, e.Type, e.Major, e.Minor)
		}
		if err != nil {
			return err
		}
		return s.setMetadata(dir.Node(name), e, !at.dir.fresh)
	})
}

// place has create make the entry: under its own name if that is free, or else
// beside the old one, which it then replaces.
func (s *session) place(ctx context.Context, at spot, create func(name string) error) error {
	if at.old.Type == 0 {
		return create(at.entry.Name)
	}
	partial := partialName(&at.entry)
	_ = at.dir.fs.Remove(partial) // an earlier run's; if it stays, create fails
	err := create(partial)
	if !isInPlace(err) {
		return err
	}
	return cmp.Or(s.promote(ctx, at, partial), err)
}

// promote gives a finished partial file its real name, or removes it.
func (s *session) promote(ctx context.Context, at spot, partial string) (err error) {
	dir, name := at.dir.fs, at.entry.Name
	switch at.old.Type {
	case 0:
		err = dir.RenameNew(partial, name)
	case tree.Dir:
		if err = s.removeTree(ctx, dir, name); err == nil {
			err = dir.RenameNew(partial, name)
		}
	default:
		err = dir.Rename(partial, name)
	}
	if err != nil {
		_ = dir.Remove(partial)
	}
	return err
}
