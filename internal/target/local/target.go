// Package local restores to this machine's file system. It fetches small files
// together, and no block that an old file has.
package local

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/fs/oserror"
	"github.com/casstor/casstor/internal/fs/owners"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

type disk struct {
	target.Env
	dest     string
	uid, gid int
	// indexing shares out indexingBytes.
	indexing    *semaphore.Weighted
	links       links
	owners      owners.IDs
	notedOwners atomic.Bool
}

var _ target.Batcher = (*disk)(nil)

// New returns the target at dest, which has ".." only at its start.
func New(env target.Env, dest string) target.Target {
	return &disk{Env: env, dest: dest, uid: os.Geteuid(), gid: os.Getegid(), indexing: semaphore.NewWeighted(indexingBytes)}
}

func (t *disk) Traits() target.Traits {
	const maxWriters = 16
	absolute, _ := paths.Absolute(t.dest) // it serves only to check the patterns
	return target.Traits{
		Shown: t.dest, Absolute: absolute, IsLocal: true,
		Writers: min(t.Fetcher.Parallel(), maxWriters), MayFoldNames: true, Resumes: true,
	}
}

func (t *disk) Path(inside string) string         { return filepath.Join(t.dest, inside) }
func (*disk) CanHold(*tree.Path, tree.Type) error { return nil }
func (*disk) IsFatal(err error) bool              { return oserror.IsOutOfDescriptors(err) }
func (t *disk) Close(bool)                        { t.links.first.Close() }

func (t *disk) OpenRoot() (target.Dir, bool, error) {
	root, openErr := t.wrap(fsys.OpenDir(t.dest))
	if openErr == nil {
		return root, false, nil
	}
	switch info, err := os.Lstat(t.dest); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, false, nil
	case err != nil, !info.Mode().IsRegular():
		// A dangling link is most likely a disk that is not mounted.
		return nil, false, openErr
	}
	return nil, true, nil
}

func (t *disk) MakeRoot(mode uint32, replaceFile bool) error {
	dest := filepath.Clean(t.dest)
	if err := os.MkdirAll(filepath.Dir(dest), 0o777); err != nil {
		return oserror.WithoutPath(err)
	}
	if info, err := os.Lstat(dest); err == nil && info.Mode().IsRegular() && replaceFile {
		if err := os.Remove(dest); err != nil {
			return oserror.WithoutPath(err)
		}
	}
	return oserror.WithoutPath(os.Mkdir(dest, (&tree.Entry{Mode: mode}).FileMode()))
}

func (t *disk) Locate(e tree.Entry) (target.Place, error) {
	dest := t.dest
	switch info, err := os.Stat(dest); {
	case err != nil && !oserror.LeadsNowhere(err): // it may be a directory, which must not be replaced
		return target.Place{}, fmt.Errorf("%s: %w", dest, oserror.WithoutPath(err))
	case err == nil && info.IsDir(), os.IsPathSeparator(dest[len(dest)-1]):
		dest = filepath.Join(dest, e.Name)
	case err == nil && e.Type == tree.File && (!info.Mode().IsRegular() || isDescriptor(dest)):
		return target.Place{Path: dest, Device: info}, nil
	}
	_, err := os.Lstat(dest)
	if err != nil && !oserror.LeadsNowhere(err) {
		return target.Place{}, fmt.Errorf("%s: %w", dest, oserror.WithoutPath(err))
	}
	e.Name, e.Links = filepath.Base(dest), 0
	openParent := func() (target.Dir, error) { return t.makeAndOpen(filepath.Dir(dest)) }
	return target.Place{Path: dest, Entry: e, Taken: err == nil, OpenParent: openParent}, nil
}

func (t *disk) makeAndOpen(path string) (target.Dir, error) {
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, err
	}
	d, err := t.wrap(fsys.OpenDir(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return d, nil
}

// isDescriptor tells the links that stand for a file that the shell has opened.
func isDescriptor(path string) bool {
	dir := filepath.Dir(path)
	return path == "/dev/stdout" || path == "/dev/stderr" || dir == "/dev/fd" || dir == "/proc/self/fd"
}
