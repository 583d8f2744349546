package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/spill/sorted"
	"github.com/casstor/casstor/internal/tree"
)

// hdfsBatchItems is small, so that the readers share even a short directory.
const hdfsBatchItems = 8

// hdfsBatch has the place of each item.
type hdfsBatch struct {
	*batch
	places []hdfsPlace
}

// hdfsPlace is where the walker saw an item. parent is the id of that directory.
type hdfsPlace struct {
	path   string
	parent uint64
}

// hdfsWalker lists directories in order, beside their listings in the last version.
type hdfsWalker struct {
	*hdfsSource
	conn    *hdfs.Conn
	unread  chan hdfsBatch
	ordered chan *batch

	inside tree.Path
	items  []item
	places []hdfsPlace
}

func (w *hdfsWalker) here() string { return path.Join(w.root, w.inside.String()) }

func (w *hdfsWalker) run(ctx context.Context, info hdfs.Info) (err error) {
	defer func() {
		if err != nil {
			w.abort(err) // before the later stages see their input end
		}
		close(w.unread)
		close(w.ordered)
	}()
	children, err := sorted.Read(ctx, hdfs.Dir{Conn: w.conn, Path: w.root})
	if err != nil {
		return fmt.Errorf("%s: %w", w.cluster.URL(w.root), err)
	}
	if err := w.walk(ctx, "", info, children, w.rootHistory()); err != nil {
		return err
	}
	return w.send(ctx)
}

func (w *hdfsWalker) walk(ctx context.Context, name string, dir hdfs.Info, children *sorted.Children, last history) error {
	defer children.Close()
	if err := w.emit(ctx, item{step: enter, child: fsys.Child{Name: name, Type: tree.Dir}, entry: w.entryOf(name, dir)}, 0); err != nil {
		return err
	}
	for {
		child, err := children.Next()
		if errors.Is(err, io.EOF) {
			return w.emit(ctx, item{step: leave}, 0)
		} else if err != nil {
			return fmt.Errorf("sort the names in %s: %w", w.cluster.URL(w.here()), err)
		}
		w.inside.Push(child.Name)
		if !w.exclude.Match(w.inside.Bytes(), child.Type == tree.Dir, false) {
			err = w.visit(ctx, dir.ID, child, &last)
		}
		if w.inside.Pop(); err != nil {
			return err
		}
	}
}

func (w *hdfsWalker) visit(ctx context.Context, parent uint64, child fsys.Child, last *history) error {
	it := item{child: child}
	if err := tree.CheckName(child.Name); err != nil {
		it.omit(err)
	} else if child.Type == tree.File {
		it.pending, it.previous = true, last.find(ctx, child.Name, tree.File)
	} else if info, children, err := w.list(ctx); err != nil {
		it.omit(err)
	} else {
		return w.walk(ctx, child.Name, info, children, last.enter(ctx, child.Name))
	}
	return w.emit(ctx, it, parent)
}

func (w *hdfsWalker) list(ctx context.Context) (hdfs.Info, *sorted.Children, error) {
	if w.inside.Depth() >= tree.MaxDepth {
		return hdfs.Info{}, nil, fmt.Errorf("it is past the limit of %d levels", tree.MaxDepth)
	}
	info, err := w.conn.Stat(w.here())
	if err != nil {
		return info, nil, err
	} else if info.Type != tree.Dir {
		return info, nil, errReplaced
	}
	children, err := sorted.Read(ctx, hdfs.Dir{Conn: w.conn, Path: w.here()})
	return info, children, err
}

func (w *hdfsWalker) emit(ctx context.Context, it item, parent uint64) error {
	w.items, w.places = append(w.items, it), append(w.places, hdfsPlace{w.here(), parent})
	if len(w.items) < hdfsBatchItems {
		return nil
	}
	return w.send(ctx)
}

func (w *hdfsWalker) send(ctx context.Context) error {
	b := hdfsBatch{&batch{items: w.items, read: make(chan struct{})}, w.places}
	w.items, w.places = nil, nil
	select {
	case w.ordered <- b.batch:
	case <-ctx.Done():
	}
	select {
	case w.unread <- b:
	case <-ctx.Done():
	}
	return ctx.Err()
}
