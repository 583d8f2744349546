package restore

import (
	"context"
	"io/fs"
	"sync/atomic"

	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/tree"
)

// hdfsDirectory is a stored directory that is being filled. It gets its metadata after
// all below it, since HDFS checks the permissions along the whole path at every call.
type hdfsDirectory struct {
	parent *hdfsDirectory
	inside string
	entry  tree.Entry

	// included is false for one that is only on the way to what the patterns select.
	included     bool
	made, failed bool
	// ownMode is what one that keeps its metadata goes back to, if it was opened up.
	ownMode *uint32
	// hadEntries marks one that was there, and keepsMetadata one that may not be overwritten.
	hadEntries, keepsMetadata bool
	// users counts the walker, and the jobs and subdirectories that are not done.
	users atomic.Int32
}

func newHDFSDirectory(parent *hdfsDirectory, inside string, e *tree.Entry, included bool) *hdfsDirectory {
	d := &hdfsDirectory{parent: parent, inside: inside, entry: *e, included: included}
	// It only matters that there are some, and a deep tree would keep them all.
	d.entry.Xattrs = make([]tree.Xattr, min(len(e.Xattrs), 1))
	if d.users.Store(1); parent != nil {
		parent.users.Add(1)
	}
	return d
}

// ensure makes d and its parents if need be, and reports whether d can be used.
func (h hdfsHand) ensure(ctx context.Context, d *hdfsDirectory) bool {
	if !d.made && !d.failed {
		if d.failed = !h.ensure(ctx, d.parent); !d.failed {
			if err := h.create(d); err != nil {
				d.failed = true
				h.blame(ctx, d.inside, err)
			}
		}
	}
	return !d.failed
}

func (h hdfsHand) create(d *hdfsDirectory) error {
	path := h.pathOf(d.inside)
	if err := hdfs.CheckPath(path); err != nil {
		return err
	}
	old, err := h.lookAt(d.inside)
	switch {
	case err != nil:
	case old.Type == tree.Dir:
		d.hadEntries, d.keepsMetadata = !old.Empty, h.keepsOld(d.parent == nil, d.included, old)
		if d.keepsMetadata && d.parent != nil {
			h.notePrivate(h.url(d.inside), &d.entry, old.Mode)
		}
		if (h.options.Overwrite || !d.keepsMetadata) && h.openUp(d.inside, old) && d.keepsMetadata {
			d.ownMode = new(old.Mode)
		}
	case old.Type == 0:
		err = h.conn.Mkdir(path, unfinishedMode)
	case !h.options.Overwrite:
		err = fs.ErrExist
	default:
		if err = h.conn.Remove(path); err == nil {
			err = h.conn.Mkdir(path, unfinishedMode)
		}
	}
	d.made = err == nil
	return err
}

func (d *hdfsDest) keepsOld(isRoot, included bool, old hdfs.Info) bool {
	return d.keepsMetadata(isRoot, included, old.Empty, old.User == d.cluster.User && isUnfinished(old.Mode))
}

// openUp is allowOwner.
func (h hdfsHand) openUp(inside string, dir hdfs.Info) bool {
	return dir.Mode&0o700 != 0o700 && h.conn.Chmod(h.pathOf(inside), dir.Mode|0o700) == nil
}

func (h hdfsHand) isDirectory(ctx context.Context, inside string) bool {
	if hdfs.CheckPath(h.pathOf(inside)) != nil {
		return false
	}
	info, err := h.lookAt(inside)
	if hdfs.IsClusterError(err) {
		h.blame(ctx, inside, err)
	}
	return info.Type == tree.Dir
}

// leave ends one use of d, and finishes d after the last.
func (h hdfsHand) leave(ctx context.Context, d *hdfsDirectory) {
	for ; d != nil && d.users.Add(-1) == 0; d = d.parent {
		var err error
		switch {
		case d.ownMode != nil:
			err = h.conn.Chmod(h.pathOf(d.inside), *d.ownMode)
		case d.made && !d.keepsMetadata && ctx.Err() == nil:
			err = h.putMetadata(h.pathOf(d.inside), &d.entry)
		}
		if err != nil {
			h.blame(ctx, d.inside, err)
		}
	}
}
