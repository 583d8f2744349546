package local

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"syscall"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

// setMetadata sets all that it can, and returns the first failure as a target.MetadataError.
// The order matters: a new owner clears capabilities and the setuid bit, and a new
// mode may forbid setting attributes. With prune, other attributes are removed.
func (t *disk) setMetadata(node fsys.Node, e *tree.Entry, prune bool) error {
	return t.setMetadataOf(node, nil, e, prune)
}

// setNewMetadata is for a file that was just made. Asking who owns it is cheaper than saying so.
func (t *disk) setNewMetadata(file *fsys.File, e *tree.Entry, prune bool) error {
	if made, err := file.Stat(); err == nil {
		return t.setMetadataOf(file.Node(), &made, e, prune)
	}
	return t.setMetadata(file.Node(), e, prune)
}

func (t *disk) setMetadataOf(node fsys.Node, made *fsys.Info, e *tree.Entry, prune bool) error {
	var failure error
	unprivileged := false
	check := func(err error) bool {
		// In a user namespace, an owner that has no number there is invalid.
		if t.uid != 0 && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EINVAL)) {
			unprivileged = true
		} else {
			failure = cmp.Or(failure, err)
		}
		return err == nil
	}
	mode := e.Mode
	uid, gid := t.ownerOf(e)
	if isOwned := made != nil && made.UID == uid && made.GID == gid; !isOwned && !check(node.Chown(int(uid), int(gid))) {
		// These bits must not come to stand for another user or group.
		if int(uid) != t.uid {
			mode &^= target.Setuid
		}
		if node.Chown(-1, int(gid)) != nil {
			mode &^= target.Setgid
		}
	}
	setXattrs(node, e, prune, check)
	check(node.SetModTime(e.ModTime))
	if e.Type != tree.Symlink {
		check(node.Chmod(mode))
	}
	if unprivileged {
		t.Unprivileged.Add(1)
	}
	if failure != nil {
		return target.MetadataError{Err: failure}
	}
	return nil
}

func setXattrs(node fsys.Node, e *tree.Entry, prune bool, check func(error) bool) {
	var present []tree.Xattr
	if prune {
		var err error
		present, err = node.Xattrs()
		check(err)
		if !slices.Equal(present, e.Xattrs) && e.Type == tree.File {
			check(node.Chmod(0o600))
			present, err = node.Xattrs() // the mode is part of an ACL
			check(err)
		}
	}
	for _, x := range present {
		if !isSystemLabel(x.Name) && !slices.ContainsFunc(e.Xattrs, func(y tree.Xattr) bool { return y.Name == x.Name }) {
			check(node.RemoveXattr(x.Name))
		}
	}
	// The access ACL sets the mode too, so it goes last.
	for _, last := range []bool{false, true} {
		for _, x := range e.Xattrs {
			if (x.Name == tree.AccessACL) == last && !slices.Contains(present, x) {
				check(node.SetXattr(x))
			}
		}
	}
}

// isSystemLabel tells the attributes that a system puts on every new file by itself.
func isSystemLabel(name string) bool {
	if name == tree.AccessACL || name == tree.DefaultACL || name == "security.capability" {
		return false
	}
	return slices.ContainsFunc([]string{"security.", "system.", "btrfs.", "com.apple.provenance"},
		func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// ownerOf returns tree.NoID, which changes no owner, for a name that is unknown here.
func (t *disk) ownerOf(e *tree.Entry) (uid, gid uint32) {
	if uid, gid = t.owners.Of(e); (uid == tree.NoID || gid == tree.NoID) && !t.notedOwners.Swap(true) {
		t.Report.Notef("owners that this machine does not know, as in %s:%s, are left unset", e.User, e.Group)
	}
	return uid, gid
}
