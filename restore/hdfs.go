package restore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"sync/atomic"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/usage"
)

// hdfsDest is a restore to HDFS.
type hdfsDest struct {
	*session
	cluster *hdfs.Cluster
	root    string
	// stripped counts the entries that had metadata with no place in HDFS.
	stripped atomic.Int64
}

// hdfsHand is one goroutine's means to work on the destination. Its methods take
// paths inside the root.
type hdfsHand struct {
	*hdfsDest
	conn *hdfs.Conn
}

func (s *session) restoreToHDFS(ctx context.Context, url string) error {
	cluster, root, err := hdfs.Parse(url)
	if err != nil {
		return err
	}
	if err := hdfs.CheckPath(root); err != nil {
		return usage.Errorf("%s: %w", url, err)
	}
	conn, err := cluster.Dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	h := hdfsHand{&hdfsDest{session: s, cluster: cluster, root: root}, conn}
	old, err := h.lookAt("")
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", h.url(""), err)
	case s.target.Entry.Type == tree.Dir:
		err = h.restoreDirectory(ctx, old)
	default:
		err = h.restoreOne(ctx, old.Type == tree.Dir || strings.HasSuffix(url, "/"))
	}
	if n := h.stripped.Load(); n > 0 && err == nil {
		s.report.Notef("left off %s in HDFS: hard links, extended attributes, ACLs, or setuid and setgid bits", display.Count(n, "file"))
	}
	return err
}

// restoreOne restores a target that is no directory, so its failure is the restore's.
func (h hdfsHand) restoreOne(ctx context.Context, intoRoot bool) error {
	if err := h.startLone(); err != nil {
		return err
	}
	e, inside := &h.target.Entry, ""
	if intoRoot {
		inside = e.Name
	}
	var old hdfs.Info
	err := h.canHold(inside, e)
	if err == nil {
		old, err = h.lookAt(inside)
	}
	switch {
	case err != nil:
	case old.Type != 0 && !h.options.Overwrite:
		return inTheWay(h.url(inside))
	case h.options.DryRun:
		c := creates
		if old.Type != 0 {
			c, err = h.foreseeOver(ctx, inside, e, old)
		}
		if err == nil {
			h.announce(c, h.url(inside))
		}
	default:
		if err = h.conn.MkdirAll(path.Dir(h.pathOf(inside))); err == nil {
			err = h.putFile(ctx, inside, e)
		}
	}
	if !isInPlace(err) && !errors.Is(err, errFullDir) {
		return fmt.Errorf("%s: %w", h.url(inside), err)
	}
	h.account(ctx, inside, e, err)
	return nil
}

func (d *hdfsDest) pathOf(inside string) string { return path.Join(d.root, inside) }

func (d *hdfsDest) url(inside string) string { return d.cluster.URL(d.pathOf(inside)) }

func (d *hdfsDest) canHold(inside string, e *tree.Entry) error {
	if e.Type != tree.File && e.Type != tree.Dir {
		return fmt.Errorf("HDFS cannot hold a %s", e.Type)
	}
	return hdfs.CheckPath(d.pathOf(inside))
}

// blame is fail, with what ends a restore to HDFS.
func (d *hdfsDest) blame(ctx context.Context, inside string, err error) {
	switch {
	case hdfs.IsClusterError(err):
		d.abort(fmt.Errorf("%s: %w", d.url(inside), err))
	case isInPlace(err):
		d.failMetadata(d.url(inside), err)
	default:
		d.fail(ctx, d.url(inside), err)
	}
}

// lookAt returns no type if nothing is there.
func (h hdfsHand) lookAt(inside string) (hdfs.Info, error) {
	info, err := h.conn.Stat(h.pathOf(inside))
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return info, err
}

func (h hdfsHand) dir(inside string) hdfs.Dir { return hdfs.Dir{Conn: h.conn, Path: h.pathOf(inside)} }
