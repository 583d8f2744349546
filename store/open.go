package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"

	"github.com/casstor/casstor/internal/pattern"
	"github.com/casstor/casstor/internal/source/hdfs"
	"github.com/casstor/casstor/internal/source/local"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

func (s *session) readTree(ctx context.Context, path string) error {
	src, err := local.OpenTree(path, s.repository.Dirs(), s.options.OneFileSystem)
	if err != nil {
		return err
	}
	defer src.Close()
	return s.read(ctx, src, path)
}

func (s *session) readLocalFile(ctx context.Context, path string) error {
	resolved, err := filepath.EvalSymlinks(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s.readDevice(ctx, path) // such as /dev/fd/3 for a file that is deleted
	} else if err != nil {
		return err
	}
	src, err := local.OpenFile(resolved)
	if err != nil {
		return err
	}
	defer src.Close()
	return s.read(ctx, src, path)
}

func fromHDFS(ctx context.Context, r *repo.Repository, url, name string, options Options) (Result, error) {
	at, err := hdfs.Parse(url)
	if err != nil {
		return Result{}, err
	}
	if options.Source = at.URL; name == "" {
		if name = path.Base(at.Path); name == "/" {
			return Result{}, usage.Errorf("%s has no base name, so give a name to store it under", url)
		}
	}
	return run(ctx, r, name, options, func(ctx context.Context, s *session) error {
		src, err := at.Open(ctx)
		if err != nil {
			return fmt.Errorf("%s: %w", at.URL, err)
		}
		defer src.Close()
		_, _, root := src.Root()
		if err := s.checkOrigin(ctx, root.Type == tree.Dir); err != nil {
			return fmt.Errorf("%s: %w", at.URL, err)
		}
		if err := pattern.CheckRelative(options.Exclude, at.Path); err != nil && root.Type == tree.Dir {
			s.report.Notef("%v", err)
		}
		return s.read(ctx, src, at.URL)
	})
}
