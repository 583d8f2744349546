package edit

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/fs/owners"
	"github.com/casstor/casstor/internal/tree"
)

// Mkdir makes a folder, or a directory in a new version of a tree, with its parents. It
// returns that version, if there is one.
func (e Editor) Mkdir(ctx context.Context, path string, mayExist bool) (made *catalog.Version, err error) {
	exists := func(at catalog.Spot) error {
		if mayExist && (at.IsFolder() || at.IsDir()) {
			return nil
		}
		return fmt.Errorf("/%s: %w", at, fs.ErrExist)
	}
	// A folder has no content, so it needs no writer, and no cleanup is in its way.
	for {
		at, err := e.catalog().FindSpot(ctx, path)
		switch {
		case err != nil:
			return nil, err
		case at.Exists():
			return nil, exists(at)
		case at.Base != nil:
			return e.mkdirInTree(ctx, path, exists)
		}
		err = e.catalog().MakeFolder(ctx, at.Name, catalog.OnTopOf(nil))
		if !errors.Is(err, catalog.ErrOvertaken) && !errors.Is(err, catalog.ErrBelowVersion) {
			return nil, err
		}
	}
}

func (e Editor) mkdirInTree(ctx context.Context, path string, exists func(catalog.Spot) error) (made *catalog.Version, err error) {
	err = e.Run(ctx, func(ctx context.Context, j *Job) error {
		at, err := e.catalog().FindSpot(ctx, path)
		switch {
		case err != nil:
			return err
		case at.Exists():
			return exists(at)
		case at.Base == nil: // the tree has been removed
			return e.catalog().MakeFolder(ctx, at.Name, catalog.OnTopOf(nil))
		}
		d, err := j.NewDraft(at, "mkdir "+at.String())
		if err == nil {
			made, err = d.CommitWith(ctx, Change{Path: at.Inside, Entry: owners.NewEntry(tree.Dir, 0o755, d.Time)})
		}
		return err
	})
	return made, err
}
