package restore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/spill/sorted"
	"github.com/casstor/casstor/internal/tree"
)

// destination is a directory that a restore may overwrite in, on a disk or in HDFS.
type destination struct {
	top readOnlyDir
	// shown is its name in messages, and absolute its path without links.
	shown, absolute string
	// local is empty in HDFS.
	local string
	mode  uint32
}

// readOnlyDir is a directory of the destination, to look at.
type readOnlyDir interface {
	sorted.Dir
	// enter calls look with a subdirectory, unless nothing is ever deleted in that.
	enter(name string, look func(readOnlyDir) error) error
}

type diskDir struct {
	*fsys.Dir
	session *session
}

func (d diskDir) enter(name string, look func(readOnlyDir) error) error {
	dir, err := d.PassInto(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	info, err := dir.Stat()
	if err != nil || d.session.isOwn(info.Identity) {
		return err
	}
	if within, err := dir.IsOn(d.session.rootMount); err != nil || !within {
		return err
	}
	return look(diskDir{dir, d.session})
}

type hdfsDir struct{ hdfs.Dir }

func (d hdfsDir) enter(name string, look func(readOnlyDir) error) error {
	return look(hdfsDir{hdfs.Dir{Conn: d.Conn, Path: path.Join(d.Path, name)}})
}

// pathVisitor sees the entry at the end of a path. It may return fs.SkipDir or fs.SkipAll.
type pathVisitor func(path *tree.Path, isDir bool) error

// walk passes over what has vanished or is closed to this user.
func (d destination) walk(ctx context.Context, visit pathVisitor) error {
	var at tree.Path
	var look func(readOnlyDir) error
	look = func(dir readOnlyDir) error {
		return eachChild(ctx, dir, func(child fsys.Child) error {
			at.Push(child.Name)
			defer at.Pop()
			err := visit(&at, child.Type == tree.Dir)
			if err == nil && child.Type == tree.Dir && at.Depth() < tree.MaxDepth {
				err = dir.enter(child.Name, look)
			}
			return ignoring(err, fs.SkipDir, fs.ErrNotExist, fs.ErrPermission)
		})
	}
	if err := ignoring(look(d.top), fs.SkipAll, fs.ErrPermission); err != nil {
		return fmt.Errorf("look through %s: %w", d.shown, err)
	}
	return nil
}

// walkSelected visits what the patterns select in dest, and the directories that may hold such.
func (s *session) walkSelected(ctx context.Context, dest destination, visit func(x *selection, isDir, included bool) error) error {
	inherited := []bool{s.include.Empty()} // by depth
	return dest.walk(ctx, func(at *tree.Path, isDir bool) error {
		x := &selection{session: s, path: *at}
		included, relevant := x.judge(isDir, inherited[at.Depth()-1])
		if inherited = append(inherited[:at.Depth()], included); !relevant {
			return fs.SkipDir
		}
		return visit(x, isDir, included)
	})
}

// walkVersion passes over damage, which the restore names when it gets there.
func (s *session) walkVersion(ctx context.Context, visit pathVisitor) error {
	var at tree.Path
	var look func(*tree.Listing) error
	look = func(listing *tree.Listing) error {
		for ctx.Err() == nil {
			e, err := listing.Next(ctx)
			if err != nil {
				return ignoring(err, content.ErrEnd, object.ErrDamaged)
			}
			e.Shrink()
			at.Push(e.Name)
			if err = visit(&at, e.Type == tree.Dir); err == nil && e.Type == tree.Dir {
				err = look(listing.Enter(ctx, &e))
			}
			if at.Pop(); ignoring(err, fs.SkipDir) != nil {
				return err
			}
		}
		return ctx.Err()
	}
	return ignoring(look(tree.Open(s.repository, s.target.Entry.Content)), fs.SkipAll)
}

func ignoring(err error, harmless ...error) error {
	if slices.ContainsFunc(harmless, func(target error) bool { return errors.Is(err, target) }) {
		return nil
	}
	return err
}
