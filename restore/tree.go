package restore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/tree"
)

// restoreTree runs one walker, which makes directories, and several workers, which
// make all else.
func (s *session) restoreTree(ctx context.Context, dest string) error {
	absolute, _ := paths.Absolute(dest) // it serves only to check the patterns
	if err := s.checkRelative(absolute); err != nil {
		return err
	}
	existing, err := fsys.OpenDir(dest)
	if err == nil {
		defer existing.Close()
		err = s.inspectRoot(ctx, dest, existing)
	} else {
		err = s.checkRootIsFree(ctx, dest, err)
	}
	if err != nil {
		return err
	}
	defer s.links.first.Close()
	if err := s.surveyDisk(ctx, dest, existing); err != nil || s.options.DryRun {
		return err
	}
	// A listing that is lost is no reason to touch the destination.
	listing := tree.Open(s.repository, s.target.Entry.Content)
	if err := checkReadable(ctx, listing); err != nil {
		return err
	}
	root, err := s.openRoot(dest, existing != nil)
	if err != nil {
		return fmt.Errorf("%s: %w", dest, fsys.WithoutPath(err))
	}
	defer s.spellings.close()
	s.links.root = root.fs

	const maxWorkers = 16
	workers := min(s.fetcher.Parallel(), maxWorkers)
	w := &walker{selection: selection{session: s}, dest: dest, queue: make(chan []job, workers)}
	var running sync.WaitGroup
	for range workers {
		running.Go(func() {
			for jobs := range w.queue {
				s.restoreJobs(ctx, jobs)
			}
		})
	}
	w.walk(ctx, root, listing)
	w.send()
	close(w.queue)
	running.Wait()
	s.release(ctx, root)
	return nil
}

// inspectRoot is for a destination that is a directory already.
func (s *session) inspectRoot(ctx context.Context, dest string, root *fsys.Dir) (err error) {
	if s.rootMount, err = root.Mount(); err != nil {
		return fmt.Errorf("%s: %w", dest, err)
	}
	info, err := root.Stat()
	if err != nil {
		return fmt.Errorf("%s: %w", dest, err)
	}
	err = s.preflight(ctx, destination{
		top: diskDir{root, s}, shown: dest, absolute: filepath.ToSlash(physical(dest)), local: dest, mode: info.Mode,
	})
	if err != nil || !s.options.DryRun || !s.options.Overwrite || s.keepsMetadata(true, s.include.Empty(), false, isUnfinished(info.Mode)) {
		return err
	}
	c, err := s.foreseeMetadata(root.Self(), &s.target.Entry, info)
	if err != nil {
		return fmt.Errorf("%s: %w", dest, err)
	}
	s.announce(c, dest)
	return nil
}

// checkRootIsFree decides about a destination that did not open as a directory.
func (s *session) checkRootIsFree(ctx context.Context, dest string, openErr error) error {
	info, err := os.Lstat(dest)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if s.options.DryRun {
			s.announce(creates, dest)
		}
		return nil
	case err != nil, info.IsDir(), !info.Mode().IsRegular():
		// A dangling link is most likely a disk that is not mounted.
		return fmt.Errorf("%s: %w", dest, openErr)
	}
	return s.checkRootFile(ctx, dest)
}

// checkRootFile is for a file at the destination of a directory, which is more often a
// forgotten or swapped argument than a wish.
func (s *session) checkRootFile(ctx context.Context, dest string) error {
	if !s.options.Overwrite {
		return inTheWay(dest)
	}
	s.doubtf("%s is a file, and %s is a directory that takes its place", dest, &s.target)
	if s.options.DryRun {
		s.announce(overwrites, dest)
	}
	return s.ask(ctx, fmt.Sprintf("Delete the file %s?", dest))
}

func (s *session) openRoot(dest string, exists bool) (*directory, error) {
	dest = filepath.Clean(dest)
	if !exists {
		if err := os.MkdirAll(filepath.Dir(dest), 0o777); err != nil {
			return nil, err
		}
		if info, err := os.Lstat(dest); err == nil && info.Mode().IsRegular() && s.options.Overwrite {
			if err := os.Remove(dest); err != nil {
				return nil, err
			}
		}
		if err := os.Mkdir(dest, (&tree.Entry{Mode: unfinishedMode}).FileMode()); err != nil {
			return nil, err
		}
	}
	dir, err := fsys.OpenDir(dest)
	if err != nil {
		return nil, err
	}
	var old fsys.Info
	if exists {
		if old, err = dir.Stat(); err != nil {
			dir.Close()
			return nil, err
		}
	}
	root := newDirectory(nil, &s.target.Entry, s.include.Empty())
	if err := s.adopt(root, dir, old); err != nil {
		return nil, err
	}
	if root.keepsMetadata && !s.options.Overwrite && !root.wasEmpty {
		s.report.Notef("%s was not empty, so it keeps its own owner, permissions and time", dest)
		if errors.Is(dir.Children(stopAtPartial), fs.ErrExist) {
			s.notePrivate(dest, &root.entry, old.Mode)
		}
	}
	return root, nil
}
