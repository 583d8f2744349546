package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/fsys"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/sorted"
	"github.com/casstor/casstor/internal/tree"
)

const maxLeftovers = 256

var errMountPoint = errors.New("another file system is mounted there, and nothing is deleted in it")

// deleteExtras removes from dir what its listing lacks, and returns the partial
// files that it has spared for now. It runs before anything is written there: on a
// file system that ignores case, a restored name could pass for an extra one.
func (x *selection) deleteExtras(ctx context.Context, dir *fsys.Dir, ref object.Ref, inherited bool) (leftovers []string) {
	if !x.options.Delete {
		return nil
	}
	// The version has a mount point as an empty directory, if it kept to one file system.
	if info, err := dir.Stat(); err == nil && info.Device != x.rootDevice {
		x.report.Notef("%s: %v", dir.Path(""), errMountPoint)
		return nil
	}
	err := x.eachExtra(ctx, dir, ref, func(child fsys.Child) {
		if child.Type != tree.Dir && strings.HasPrefix(child.Name, partialPrefix) && len(leftovers) < maxLeftovers {
			leftovers = append(leftovers, child.Name)
			return
		}
		r := remover{selection: x, filtered: true}
		if _, err := r.remove(ctx, dir, child.Name, inherited); err != nil {
			x.fail(ctx, dir.Path(child.Name), err)
		}
	})
	if err != nil && !errors.Is(err, object.ErrDamaged) { // the walk reports damage
		x.fail(ctx, dir.Path(""), err)
	}
	return leftovers
}

// eachExtra visits a name only once the listing has been read past it.
func (x *selection) eachExtra(ctx context.Context, dir *fsys.Dir, ref object.Ref, visit func(fsys.Child)) error {
	listing, stored, ended := tree.Open(x.vault, ref), "", false
	return eachChild(ctx, dir, func(child fsys.Child) error {
		for !ended && stored < child.Name {
			e, err := listing.Next(ctx)
			if stored, ended = e.Name, errors.Is(err, content.ErrEnd); err != nil && !ended {
				return fetch.Classify(err)
			}
		}
		if stored != child.Name {
			visit(child)
		}
		return nil
	})
}

func eachChild(ctx context.Context, dir *fsys.Dir, visit func(fsys.Child) error) error {
	children, err := sorted.Read(ctx, dir)
	if err != nil {
		return err
	}
	defer children.Close()
	for {
		child, err := children.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err = cmp.Or(err, ctx.Err()); err == nil {
			err = visit(child)
		}
		if err != nil {
			return err
		}
	}
}

// removeTree removes a directory that is in a file's way.
func (s *session) removeTree(ctx context.Context, dir *fsys.Dir, name string) error {
	_, err := remover{selection: &selection{session: s}}.remove(ctx, dir, name, true)
	return err
}

// remover spares the repository, other file systems, and if filtered, what the
// patterns leave out. Sparing is an error only if not filtered.
type remover struct {
	*selection
	filtered bool
}

func (r remover) remove(ctx context.Context, parent *fsys.Dir, name string, inherited bool) (gone bool, err error) {
	info, err := parent.Lstat(name)
	if err != nil {
		return false, err
	}
	r.path.Push(name)
	defer r.path.Pop()
	included, relevant := true, true
	if r.filtered {
		included, relevant = r.judge(info.Type == tree.Dir, inherited)
	}
	switch {
	case !relevant:
		return false, nil
	case info.Type != tree.Dir:
		return true, r.unlink(parent, name, parent.Remove)
	case slices.Contains(r.own, info.Identity):
		return false, r.spare(parent, name, errOwnRepository)
	case isMountPoint(parent, info):
		return false, r.spare(parent, name, errMountPoint)
	}
	if included && !r.options.DryRun {
		allowOwner(parent.Node(name), info)
	}
	if emptied, err := r.empty(ctx, parent, name, included); err != nil || !emptied || !included {
		return false, err
	}
	return true, r.unlink(parent, name, parent.RemoveDir)
}

func isMountPoint(parent *fsys.Dir, child fsys.Info) bool {
	info, err := parent.Stat()
	return err != nil || info.Device != child.Device
}

func (r remover) empty(ctx context.Context, parent *fsys.Dir, name string, included bool) (emptied bool, err error) {
	dir, err := parent.OpenDir(name)
	if err != nil {
		return false, err
	}
	defer dir.Close()
	emptied = true
	err = eachChild(ctx, dir, func(child fsys.Child) error {
		gone, err := r.remove(ctx, dir, child.Name, included)
		emptied = emptied && gone
		return err
	})
	return emptied, err
}

func (r remover) spare(parent *fsys.Dir, name string, why error) error {
	if !r.filtered {
		return fmt.Errorf("%s: %w", parent.Path(name), why)
	}
	r.report.Notef("%s: %v", parent.Path(name), why)
	return nil
}

func (r remover) unlink(parent *fsys.Dir, name string, remove func(name string) error) (err error) {
	if r.options.DryRun {
		r.report.Notef("would delete %s", parent.Path(name))
	} else {
		err = remove(name)
	}
	if err == nil && r.filtered {
		r.deleted.Add(1)
	}
	return err
}
