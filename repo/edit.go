package repo

import (
	"context"
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/growable"
)

func (r *Repository) editor(wait time.Duration) edit.Editor {
	return edit.Editor{Repository: r.inner(), Wait: wait}
}

// MkdirOptions say what Mkdir puts up with.
type MkdirOptions struct {
	// MayExist makes a folder or a directory that is there already no error.
	MayExist bool
	// Wait is how long to wait for a cleanup before failing with ErrBusy.
	Wait time.Duration

	_ growable.Mark
}

// Mkdir makes a folder, with its parents. Below a stored tree it makes a directory, in a
// new version of that tree, which it returns. If something is there already, its error
// wraps fs.ErrExist.
func (r *Repository) Mkdir(ctx context.Context, path string, options MkdirOptions) ([]Version, error) {
	made, err := r.editor(options.Wait).Mkdir(ctx, path, options.MayExist)
	if err != nil {
		return nil, fmt.Errorf("mkdir: %w", err)
	} else if made == nil {
		return nil, nil
	}
	return versionsOf(*made), nil
}

// EditOptions say how long Copy and Move wait.
type EditOptions struct {
	// Wait is how long to wait for a cleanup before failing with ErrBusy.
	Wait time.Duration

	_ growable.Mark
}

// Copy makes to what from is, or puts that in to if it is a folder or a directory. No
// content is moved. Of a folder it copies each name's latest version. What it replaces
// stays in earlier versions. It returns the versions that it made, even with an error.
func (r *Repository) Copy(ctx context.Context, from, to string, options EditOptions) ([]Version, error) {
	made, err := r.editor(options.Wait).Copy(ctx, from, to)
	if err != nil {
		err = fmt.Errorf("copy %s: %w", from, err)
	}
	return versionsOf(made...), err
}

// Move is Copy that takes all of a name's versions along, and then removes from. Within
// one tree it is atomic. Elsewhere a failure may leave both, and never neither.
func (r *Repository) Move(ctx context.Context, from, to string, options EditOptions) ([]Version, error) {
	made, err := r.editor(options.Wait).Move(ctx, from, to)
	if err != nil {
		err = fmt.Errorf("move %s: %w", from, err)
	}
	return versionsOf(made...), err
}

func versionsOf(versions ...catalog.Version) (out []Version) {
	for i := range versions {
		out = append(out, versionOf(&versions[i]))
	}
	return out
}
