package restore

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/tree"
)

// putFile writes a file under a partial name, and renames it when whole. The name is
// random, so that of two restores neither can rename what the other is writing.
func (h hdfsHand) putFile(ctx context.Context, inside string, e *tree.Entry) error {
	partial := path.Join(path.Dir(h.pathOf(inside)), partialPrefix+rand.Text())
	var written int64
	err := h.conn.WriteFile(partial, e.Content.Size, func(w io.Writer) error {
		h.report.Done.Add(-written)
		written = 0
		return h.fetcher.Copy(ctx, w, e.Content, 0, e.Content.Size, func(n int64) {
			written += n
			h.report.Done.Add(n)
		})
	})
	if err == nil {
		err = h.putMetadata(partial, e)
	}
	if isInPlace(err) {
		err = cmp.Or(h.rename(ctx, partial, inside), err)
	}
	if !isInPlace(err) {
		h.conn.Discard(partial)
	}
	return err
}

// rename looks at the last moment, since the client's rename always replaces.
func (h hdfsHand) rename(ctx context.Context, partial, inside string) error {
	old, err := h.lookAt(inside)
	switch {
	case err != nil:
	case old.Type != 0 && !h.options.Overwrite:
		err = fs.ErrExist
	case old.Type == tree.Dir && !old.Empty && !h.options.Delete:
		err = errFullDir
	case old.Type == tree.Dir:
		err = h.clearAway(ctx, inside)
	}
	if err != nil {
		return err
	}
	return h.conn.Rename(partial, h.pathOf(inside))
}

// putMetadata sets all that it can. The mode goes last, as the time takes the right to write.
func (h hdfsHand) putMetadata(path string, e *tree.Entry) error {
	if len(e.Xattrs) > 0 || e.Links > 1 || e.Mode&(setuid|setgid) != 0 {
		h.stripped.Add(1)
	}
	steps := []error{h.putOwner(path, e), h.conn.SetModTime(path, e.ModTime), h.conn.Chmod(path, e.Mode)}
	if i := slices.IndexFunc(steps, hdfs.IsClusterError); i >= 0 {
		return steps[i]
	} else if err := cmp.Or(steps...); err != nil {
		return metadataError{err}
	}
	return nil
}

func (h hdfsHand) putOwner(path string, e *tree.Entry) error {
	user, group := ownerName(e.User, e.UID), ownerName(e.Group, e.GID)
	if user == "" && group == "" {
		return nil
	}
	err := h.conn.Chown(path, user, group)
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	if h.unprivileged.Add(1); user == "" || group == "" {
		return nil
	}
	if err := h.conn.Chown(path, "", group); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

// account counts a file or names it, according to the result of putFile.
func (d *hdfsDest) account(ctx context.Context, inside string, e *tree.Entry, err error) {
	if isInPlace(err) {
		if d.count(e); e.Unstable {
			d.report.Notef("%s changed while it was stored, so it may be inconsistent", d.url(inside))
		}
	}
	if err != nil {
		d.blame(ctx, inside, err)
	}
}
