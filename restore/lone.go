package restore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/usage"
)

// restoreLone restores a target that is no directory. With nothing else to
// restore, its failure is the restore's.
func (s *session) restoreLone(ctx context.Context, dest string) error {
	if err := s.startLone(); err != nil {
		return err
	}
	e := s.target.Entry
	info, err := os.Stat(dest)
	switch {
	case err != nil && !leadsNowhere(err): // it may be a directory, which must not be replaced
		return fmt.Errorf("%s: %w", dest, fsys.WithoutPath(err))
	case err == nil && info.IsDir(), os.IsPathSeparator(dest[len(dest)-1]):
		dest = filepath.Join(dest, e.Name)
	case err == nil && e.Type == tree.File && (!info.Mode().IsRegular() || isDescriptor(dest)):
		return s.writeInto(ctx, dest, info)
	}
	if _, err := os.Lstat(dest); err == nil && !s.options.Overwrite {
		return inTheWay(dest)
	} else if err != nil && !leadsNowhere(err) {
		return fmt.Errorf("%s: %w", dest, fsys.WithoutPath(err))
	} else if err != nil && s.options.DryRun {
		s.count(&e)
		s.announce(creates, dest)
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(dest), 0o777); err != nil {
		return err
	}
	dir, err := fsys.OpenDir(filepath.Dir(dest))
	if err != nil {
		return fmt.Errorf("%s: %w", filepath.Dir(dest), err)
	}
	e.Name, e.Links = filepath.Base(dest), 0
	j := &job{dir: newDirectory(nil, &tree.Entry{}, false), entry: e, wasPresent: true}
	j.dir.fs, j.dir.keepsMetadata = dir, true
	at, err := s.look(ctx, j)
	if err == nil && s.options.DryRun {
		var c change
		if c, err = s.foresee(ctx, dir, &e, at.old); err == nil {
			s.announce(c, dest)
		}
	} else if err == nil {
		err = s.restoreEntry(ctx, at)
	}
	if !isInPlace(err) && !errors.Is(err, errFullDir) {
		dir.Close()
		return fmt.Errorf("%s: %w", dest, err)
	}
	s.finish(ctx, j, err)
	return nil
}

// leadsNowhere reports whether a stat's error shows that no file is at the end of its path.
func leadsNowhere(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ELOOP)
}

func (s *session) startLone() error {
	if !s.include.Empty() || !s.exclude.Empty() {
		return usage.Errorf("it is a %s, and patterns select within a directory", s.target.Entry.Type)
	}
	s.report.Total.Store(s.target.Entry.Content.Size)
	return nil
}

// isDescriptor tells the links that stand for a file that the shell has opened.
func isDescriptor(path string) bool {
	dir := filepath.Dir(path)
	return path == "/dev/stdout" || path == "/dev/stderr" || dir == "/dev/fd" || dir == "/proc/self/fd"
}
