package restore

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/fs/oserror"
	"github.com/casstor/casstor/internal/fs/paths"
)

// protectRepository finds the repository's directories, and refuses a destination inside one.
func (s *session) protectRepository(dest string) error {
	for _, dir := range s.repository.Dirs() {
		id, err := fsys.Identify(dir)
		if err == nil {
			s.repositoryDirs = append(s.repositoryDirs, id)
		} else if !oserror.LeadsNowhere(err) && (oserror.IsOutOfDescriptors(err) || paths.Overlap(dir, dest)) {
			// A disk that has failed somewhere else is no reason not to restore.
			return fmt.Errorf("look at %s, which must be left alone: %w", dir, err)
		}
	}
	for _, dir := range paths.Ancestry(dest) {
		switch id, err := fsys.Identify(dir); {
		case err == nil && s.isRepositoryDir(id):
			return fmt.Errorf("%s is inside the repository or the cache", dest)
		case err != nil && !oserror.LeadsNowhere(err) && !errors.Is(err, fs.ErrPermission):
			return fmt.Errorf("%s: %w", dir, err)
		}
	}
	return nil
}

func (s *session) isRepositoryDir(dir fsys.Identity) bool {
	return slices.Contains(s.repositoryDirs, dir)
}

// physical is paths.Physical with slashes, and none at its end.
func physical(path string) string {
	return strings.TrimSuffix(filepath.ToSlash(paths.Physical(path)), "/")
}
