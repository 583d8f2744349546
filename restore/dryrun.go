package restore

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// change is what a restore would do to one entry, as a format for its path.
type change string

const (
	noChange        change = ""
	creates         change = "would create %s"
	overwrites      change = "would overwrite %s"
	overwritesTree  change = "would overwrite %s, and delete all that is in it"
	changesMetadata change = "would change the metadata of %s"
)

func (s *session) announce(c change, path string) {
	if c != noChange {
		s.changes.Add(1)
		s.report.Notef(string(c), path)
	}
}

// foresee says what restoring e over old would do. It fetches no block.
func (s *session) foresee(ctx context.Context, dir *fsys.Dir, e *tree.Entry, old fsys.Info) (change, error) {
	if old.Type == tree.Dir && e.Type != tree.Dir {
		return s.foreseeOverDirectory(ctx, dir, e.Name, old)
	} else if old.Type != e.Type {
		return overwrites, nil
	}
	if same, err := s.hasContent(ctx, dir, e, old); err != nil || !same {
		return overwrites, err
	}
	return s.foreseeMetadata(dir.Node(e.Name), e, old)
}

func (s *session) foreseeOverDirectory(ctx context.Context, dir *fsys.Dir, name string, old fsys.Info) (change, error) {
	if err := s.checkReplaceable(dir, name, old); err != nil || !s.options.Delete {
		return overwrites, err
	}
	return overwritesTree, s.tryRemoveTree(ctx, dir, name, true)
}

// hasContent also asks that old be one file with the same other names.
func (s *session) hasContent(ctx context.Context, dir *fsys.Dir, e *tree.Entry, old fsys.Info) (bool, error) {
	if e.Type == tree.Dir {
		return true, nil
	}
	if same, err := s.hasLinks(e, old); err != nil || !same {
		return false, err
	}
	switch e.Type {
	case tree.File:
		if old.Size != e.Content.Size || old.Size == 0 {
			return old.Size == e.Content.Size, nil
		}
		at := spot{job: &job{dir: &directory{fs: dir}, entry: *e}, old: old}
		file := openOld(at)
		if file == nil { // a real run replaces what it cannot read
			return false, nil
		}
		defer func() { _ = file.Close() }()
		return s.holdsContent(ctx, file, at), nil
	case tree.Symlink:
		target, err := dir.Readlink(e.Name)
		return target == e.Target, err
	}
	return old.Major == e.Major && old.Minor == e.Minor, nil
}

func (s *session) hasLinks(e *tree.Entry, old fsys.Info) (bool, error) {
	if e.Links <= 1 {
		return old.Links <= 1, nil
	}
	key, identity := linkKey(*e), fmt.Sprint(old.Identity)
	first, err := s.links.first.Get(key)
	if err != nil || first != "" {
		return first == identity, err
	}
	return true, s.links.first.Put(key, identity)
}

// foreseeMetadata passes over what this user may not set, and over a directory's time,
// which only echoes its names.
func (s *session) foreseeMetadata(node fsys.Node, e *tree.Entry, old fsys.Info) (change, error) {
	xattrs, err := node.Xattrs()
	xattrs = slices.DeleteFunc(xattrs, func(x tree.Xattr) bool { return isSystemLabel(x.Name) && !slices.Contains(e.Xattrs, x) })
	uid, gid := s.ownerOf(e)
	switch {
	case !slices.Equal(xattrs, e.Xattrs):
	case e.Type != tree.Symlink && old.Mode != e.Mode:
	case e.Type != tree.Dir && old.ModTime != e.ModTime:
	case uid != tree.NoID && uid != old.UID && s.uid == 0:
	case gid != tree.NoID && gid != old.GID && s.maySetGroup(int(gid)):
	default:
		return noChange, err
	}
	return changesMetadata, err
}

func (s *session) maySetGroup(gid int) bool {
	groups, err := os.Getgroups()
	return s.uid == 0 || gid == s.gid || (err == nil && slices.Contains(groups, gid))
}
