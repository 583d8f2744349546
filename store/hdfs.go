package store

import (
	"context"
	"errors"
	"fmt"
	"path"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/pattern"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// hdfsReaders hide the round trips that each small file takes.
const hdfsReaders = 8

// hdfsSource is a store from HDFS.
type hdfsSource struct {
	*session
	cluster *hdfs.Cluster
	root    string
	// withACL counts the entries whose ACL is left behind.
	withACL atomic.Int64
}

func fromHDFS(ctx context.Context, r *repo.Repository, url, name string, options Options) (Result, error) {
	cluster, root, err := hdfs.Parse(url)
	if err != nil {
		return Result{}, err
	}
	if options.Source = cluster.URL(root); name == "" {
		if name = path.Base(root); name == "/" {
			return Result{}, usage.Errorf("%s has no base name, so give a name to store it under", url)
		}
	}
	return run(ctx, r, name, options, func(ctx context.Context, s *session) error {
		if err := (&hdfsSource{session: s, cluster: cluster, root: root}).read(ctx); err != nil {
			return fmt.Errorf("%s: %w", options.Source, err)
		}
		return nil
	})
}

func (h *hdfsSource) read(ctx context.Context) error {
	conn, err := h.cluster.Dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	info, err := conn.Stat(h.root)
	if err == nil {
		err = h.checkOrigin(ctx, info.Type == tree.Dir)
	}
	if err != nil {
		return err
	}
	if info.Type == tree.Dir {
		err = h.readDirectory(ctx, conn, info)
	} else {
		err = h.readLone(ctx, conn, info)
	}
	if n := h.withACL.Load(); n > 0 && err == nil {
		h.report.Notef("the ACLs of %s are not stored", display.Count(n, "file"))
	}
	return err
}

// readLone fails where a file in a tree would be left out.
func (h *hdfsSource) readLone(ctx context.Context, conn *hdfs.Conn, info hdfs.Info) error {
	h.report.Total.Store(info.Size)
	it := &item{}
	if h.previous != nil && h.previous.Root.Type == tree.File {
		it.previous = &h.previous.Root
	}
	r := hdfsReader{h, conn, h.pool.NewFeeder()}
	if err := r.readFile(ctx, h.root, it); err != nil {
		return err
	} else if it.omitted {
		return it.problem
	}
	if err := errors.Join(r.blame(ctx, hdfsPlace{path: h.root}, it), r.feeder.Close()); err != nil {
		return err
	}
	h.settle(it, &tree.Path{})
	h.version.Root = it.entry
	return nil
}

// readDirectory has the stages of readTree, and the same assembler.
func (h *hdfsSource) readDirectory(ctx context.Context, conn *hdfs.Conn, info hdfs.Info) error {
	if err := pattern.CheckRelative(h.options.Exclude, h.root); err != nil {
		h.report.Notef("%v", err)
	}
	w := &hdfsWalker{
		hdfsSource: h, conn: conn,
		unread: make(chan hdfsBatch, hdfsReaders), ordered: make(chan *batch, 32*hdfsReaders),
	}
	var stages errgroup.Group
	start := h.starter(&stages)
	start(func() error { return w.run(ctx, info) })
	for range min(hdfsReaders, h.pool.MaxFeeders()) {
		start(func() error { return h.readQueue(ctx, w.unread) })
	}
	start(func() error { return h.assemble(ctx, w.ordered, &openDirs{}) })
	if h.report.WantsProgress() {
		defer h.measure(ctx)()
	}
	return stages.Wait()
}

func (h *hdfsSource) entryOf(name string, info hdfs.Info) tree.Entry {
	if info.HasACL {
		h.withACL.Add(1)
	}
	return tree.Entry{
		Type: info.Type, Name: name, Mode: info.Mode, ModTime: info.ModTime, UID: tree.NoID, GID: tree.NoID,
		User: info.User[:min(len(info.User), tree.MaxOwnerSize)], Group: info.Group[:min(len(info.Group), tree.MaxOwnerSize)],
	}
}
