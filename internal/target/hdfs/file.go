package hdfs

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strconv"

	client "github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

// Put writes a file under a partial name, and renames it when whole. The name is
// random, so that of two restores neither can rename what the other is writing.
func (t *cluster) Put(ctx context.Context, j *target.Job) error {
	d := j.Dir.(dir)
	partial := d.join(target.PartialPrefix + rand.Text())
	err := t.pool.Use(func(conn *client.Conn) error { return t.writePartial(ctx, conn, partial, j.Entry) })
	if target.IsInPlace(err) {
		err = cmp.Or(t.promote(partial, d.join(j.Entry.Name), j), err)
	}
	if !target.IsInPlace(err) {
		t.pool.Discard(partial)
	}
	return err
}

func (t *cluster) writePartial(ctx context.Context, conn *client.Conn, path string, e *tree.Entry) error {
	var written int64
	err := conn.WriteFile(path, e.Content.Size, func(w io.Writer) error {
		t.Report.Done.Add(-written)
		written = 0
		return t.Fetcher.Copy(ctx, w, e.Content, 0, e.Content.Size, func(n int64) {
			written += n
			t.Report.Done.Add(n)
		})
	})
	if err != nil {
		return err
	}
	return t.setMetadata(conn, path, e)
}

// promote looks at the last moment, since the client's rename always replaces.
func (t *cluster) promote(partial, path string, j *target.Job) error {
	old, err := t.typeAt(path)
	if old != 0 {
		err = j.MakeWay(old)
	}
	if err != nil {
		return err
	}
	return t.pool.Use(func(conn *client.Conn) error { return conn.Rename(partial, path) })
}

// setMetadata sets all that it can. The mode goes last, as the time takes the right to write.
func (t *cluster) setMetadata(conn *client.Conn, path string, e *tree.Entry) error {
	if len(e.Xattrs) > 0 || e.Links > 1 || e.Mode&(target.Setuid|target.Setgid) != 0 {
		t.stripped.Add(1)
	}
	steps := []error{t.setOwner(conn, path, e), conn.SetModTime(path, e.ModTime), conn.Chmod(path, e.Mode)}
	if i := slices.IndexFunc(steps, client.IsClusterError); i >= 0 {
		return steps[i]
	} else if err := cmp.Or(steps...); err != nil {
		return target.MetadataError{Err: err}
	}
	return nil
}

func (t *cluster) setOwner(conn *client.Conn, path string, e *tree.Entry) error {
	user, group := ownerName(e.User, e.UID), ownerName(e.Group, e.GID)
	if user == "" && group == "" {
		return nil
	}
	err := conn.Chown(path, user, group)
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	if t.Unprivileged.Add(1); user == "" || group == "" {
		return nil
	}
	if err := conn.Chown(path, "", group); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

// ownerName gives an owner without a name its number, except for the 0 that a system
// without numbers records.
func ownerName(name string, id uint32) string {
	if name != "" || id == 0 || id == tree.NoID {
		return name
	}
	return strconv.FormatUint(uint64(id), 10)
}
