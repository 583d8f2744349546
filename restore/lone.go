package restore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/casstor/casstor/internal/fsys"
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
	case err == nil && info.IsDir(), os.IsPathSeparator(dest[len(dest)-1]):
		dest = filepath.Join(dest, e.Name)
	case err == nil && e.Type == tree.File && (!info.Mode().IsRegular() || isDescriptor(dest)):
		return s.writeInto(ctx, dest, info)
	}
	if _, err := os.Lstat(dest); err == nil && !s.options.Overwrite {
		return inTheWay(dest)
	} else if s.options.DryRun {
		if s.count(&e); err == nil {
			s.report.Notef("would overwrite %s", dest)
		}
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(dest), 0o777); err != nil {
		return err
	}
	dir, err := fsys.OpenDir(filepath.Dir(dest))
	if err != nil {
		return fmt.Errorf("%s: %w", filepath.Dir(dest), err)
	}
	e.Name = filepath.Base(dest)
	j := &job{dir: newDirectory(nil, &tree.Entry{}), entry: e}
	j.dir.fs, j.dir.keepsMetadata = dir, true
	at, err := s.look(ctx, j)
	if err == nil {
		err = s.restoreEntry(ctx, at)
	}
	if !isInPlace(err) {
		dir.Close()
		return fmt.Errorf("%s: %w", dest, err)
	}
	s.finish(ctx, j, err)
	return nil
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

// writeInto writes to a device or a pipe, which must stay what it is.
func (s *session) writeInto(ctx context.Context, dest string, info fs.FileInfo) error {
	isDisk := info.Mode().Type() == fs.ModeDevice
	if !s.options.Overwrite && (isDisk || (info.Mode().IsRegular() && info.Size() > 0)) {
		return inTheWay(dest)
	}
	if s.options.DryRun {
		return s.copyTo(ctx, nil)
	}
	flags := os.O_WRONLY | os.O_TRUNC
	if isDisk {
		flags = os.O_WRONLY | os.O_EXCL // Linux then refuses a disk that is mounted
	}
	file, err := os.OpenFile(dest, flags, 0)
	if err != nil {
		return err
	}
	if isDisk {
		err = s.writeDisk(ctx, file)
	} else {
		err = s.copyTo(ctx, file)
	}
	return errors.Join(err, file.Close())
}

func (s *session) writeDisk(ctx context.Context, disk *os.File) error {
	size, err := disk.Seek(0, io.SeekEnd)
	if need := s.target.Entry.Content.Size; err == nil && size > 0 && size < need {
		return fmt.Errorf("%s holds %d bytes, and the file has %d", disk.Name(), size, need)
	}
	if _, err := disk.Seek(0, io.SeekStart); err != nil {
		return err
	}
	if err := s.copyTo(ctx, disk); err != nil {
		return err
	}
	return disk.Sync()
}

// copyTo writes the target's bytes in order, with zeros for its holes.
func (s *session) copyTo(ctx context.Context, dest io.Writer) error {
	if err := s.startLone(); err != nil {
		return err
	}
	e := &s.target.Entry
	if s.count(e); s.options.DryRun {
		return nil
	}
	if e.Unstable {
		s.report.Notef("%s changed while it was stored, so it may be inconsistent", &s.target)
	}
	if file, ok := dest.(*os.File); ok {
		fsys.WidenPipe(file)
	}
	return s.fetcher.Copy(ctx, dest, e.Content, 0, e.Content.Size, func(n int64) { s.report.Done.Add(n) })
}
