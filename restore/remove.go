package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

var (
	errMountPoint = errors.New("something is mounted there, and nothing is deleted in it")
	errProtected  = errors.New("a directory is in its place, and the patterns protect it or something in it")
	errFullDir    = errors.New("a directory is in its place, and was left as it is not empty; move it away, or use --delete")
)

// checkReplaceable fails for a directory in a file's way that has contents. The user asked
// to replace what the version has, and it has none of those.
func (s *session) checkReplaceable(parent target.Dir, name string, old target.Info) error {
	if old.Type != tree.Dir || s.options.Delete {
		return nil
	}
	dir, err := parent.OpenToTraverse(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	empty, err := isEmpty(dir, old)
	if err == nil && !empty {
		return errFullDir
	}
	return err
}

// makeWayForFile removes a directory that is in a file's way: all of it, or nothing.
func (s *session) makeWayForFile(ctx context.Context, parent target.Dir, name string, old tree.Type) error {
	if !s.options.Overwrite {
		return fs.ErrExist
	} else if old != tree.Dir {
		return nil // the rename replaces it
	}
	if err := s.removeTree(ctx, parent, name, true); err != nil {
		return err
	}
	if !s.options.Delete {
		return parent.RemoveDir(name) // which fails if it has gained contents meanwhile
	}
	return s.removeTree(ctx, parent, name, false)
}

func (s *session) removeTree(ctx context.Context, parent target.Dir, name string, dryRun bool) error {
	if gone, err := (remover{selection: s.selectionIn(parent), dryRun: dryRun}).remove(ctx, parent, name, true); err != nil || !gone {
		return cmp.Or(err, errProtected)
	}
	return nil
}

// remover spares the repository, mounts, and what the patterns leave out.
type remover struct {
	*selection
	// extras means that it removes what the version lacks, and may leave some.
	extras bool
	dryRun bool
}

func (r remover) remove(ctx context.Context, parent target.Dir, name string, inherited bool) (gone bool, err error) {
	info, err := parent.Lstat(name)
	if err != nil {
		return false, err
	}
	r.path.Push(name)
	defer r.path.Pop()
	included, relevant := r.judge(info.Type == tree.Dir, inherited)
	switch {
	case !relevant, r.spares(info.Type == tree.Dir):
		return false, nil
	case info.Type != tree.Dir:
		return true, r.unlink(parent, name, parent.Remove)
	case r.isRepositoryDir(info.Identity):
		return false, r.spare(parent, name, errIsRepository)
	}
	if emptied, err := r.removeChildren(ctx, parent, name, included); err != nil || !emptied || !included {
		return false, err
	}
	return true, r.unlink(parent, name, parent.RemoveDir)
}

func (r remover) removeChildren(ctx context.Context, parent target.Dir, name string, included bool) (emptied bool, err error) {
	dir, err := parent.OpenToTraverse(name)
	if err != nil {
		return false, err
	}
	defer dir.Close()
	outer, err := parent.Mount()
	if err != nil {
		return false, err
	}
	if inner, err := dir.Mount(); err != nil {
		return false, err
	} else if inner != outer {
		return false, r.spare(parent, name, errMountPoint)
	}
	if info, err := dir.Stat(); err == nil && included && !r.options.DryRun && makeWritable(parent, name, info) {
		defer func() { _ = parent.Chmod(name, info.Mode) }() // it may stay, for what is spared in it
	}
	emptied = true
	err = eachChild(ctx, dir, func(child fsys.Child) error {
		gone, err := r.remove(ctx, dir, child.Name, included)
		emptied = emptied && gone
		return err
	})
	return emptied, err
}

func (r remover) spare(parent target.Dir, name string, why error) error {
	if !r.extras {
		return fmt.Errorf("%s: %w", parent.Path(name), why)
	}
	r.report.Notef("%s: %v", parent.Path(name), why)
	return nil
}

func (r remover) unlink(parent target.Dir, name string, remove func(name string) error) (err error) {
	if !r.dryRun {
		err = remove(name)
	} else if r.extras {
		r.report.Notef("would delete %s", parent.Path(name))
	}
	if err == nil && r.extras {
		r.deleted.Add(1)
	}
	return err
}
