package restore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/casstor/casstor/internal/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// restoreTree runs one walker, which makes directories, and several workers, which
// make all else.
func (s *session) restoreTree(ctx context.Context, dest string) error {
	existing, err := fsys.OpenDir(dest)
	if err == nil {
		defer existing.Close()
		if s.rootMount, err = existing.Mount(); err != nil {
			return fmt.Errorf("%s: %w", dest, err)
		}
	} else if err := s.checkRootIsFree(dest, err); err != nil {
		return err
	}
	if err := s.surveyDisk(ctx, dest, existing); err != nil || s.options.DryRun {
		return err
	}
	// A listing that is lost is no reason to touch the destination.
	listing := tree.Open(s.vault, s.target.Entry.Content)
	if err := checkReadable(ctx, listing); err != nil {
		return err
	}
	root, err := s.openRoot(dest, existing != nil)
	if err != nil {
		return fmt.Errorf("%s: %w", dest, fsys.WithoutPath(err))
	}
	defer s.links.first.Close()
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
	w.walk(ctx, root, listing, s.include.Empty())
	w.send()
	close(w.queue)
	running.Wait()
	s.release(ctx, root)
	return nil
}

// checkRootIsFree decides about a destination that did not open as a directory.
func (s *session) checkRootIsFree(dest string, openErr error) error {
	info, err := os.Lstat(dest)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil, info.IsDir(), !info.Mode().IsRegular():
		// A dangling link is most likely a disk that is not mounted.
		return fmt.Errorf("%s: %w", dest, openErr)
	case !s.options.Overwrite:
		return inTheWay(dest)
	case s.options.DryRun:
		s.report.Notef("would overwrite %s", dest)
	}
	return nil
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
		if err := os.Mkdir(dest, 0o700); err != nil {
			return nil, err
		}
	}
	dir, err := fsys.OpenDir(dest)
	if err != nil {
		return nil, err
	}
	empty, err := isEmpty(dir)
	if err != nil {
		dir.Close()
		return nil, err
	}
	root := newDirectory(nil, &s.target.Entry)
	if s.adopt(root, dir, empty); root.keepsMetadata {
		s.report.Notef("%s was not empty, so it keeps its own owner, permissions and time", dest)
	}
	return root, nil
}
