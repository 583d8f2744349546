package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/fs/paths"
)

var (
	errSourceRemoved  = errors.New("it was removed, moved or unmounted during the store")
	errSourceReplaced = errors.New("it was replaced or unmounted during the store")
)

// watchRoot returns what tells, after the walk, whether root is still at path. Its files
// would otherwise pass for ones that were deleted in the usual way.
func watchRoot(root *fsys.Dir, path string) (check func() error) {
	// A link to the source may be pointed elsewhere without harm, and "." leads even to
	// a directory that is removed.
	if absolute, err := paths.Absolute(path); err == nil {
		if resolved, err := filepath.EvalSymlinks(absolute); err == nil && isAt(root, resolved) == nil {
			path = resolved
		}
	}
	return func() error { return isAt(root, path) }
}

func isAt(root *fsys.Dir, path string) error {
	there, err := fsys.Identify(path)
	if errors.Is(err, fs.ErrNotExist) {
		return errSourceRemoved
	}
	info, statErr := root.Stat()
	if err = cmp.Or(err, statErr); err != nil {
		return fmt.Errorf("it could not be found again after the store: %w", err)
	} else if there != info.Identity {
		return errSourceReplaced
	}
	return nil
}

// checkLoneFile lets another file take the place of one that was read whole, since that is
// how programs save.
func checkLoneFile(path string) error {
	_, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return errSourceRemoved
	}
	return fsys.WithoutPath(err)
}

// recordVanished leaves the version to be committed: what was read may be all that is left.
func (s *session) recordVanished(path string, kind catalog.GapKind, cause error) {
	s.gaps.Add(catalog.Gap{Kind: kind, Count: 1, Cause: cause.Error()})
	s.report.Problem(path, fmt.Errorf("%w; what was read is stored", cause))
}
