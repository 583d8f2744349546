package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/spill/sorted"
	"github.com/casstor/casstor/internal/tree"
)

const (
	batchItems = 128
	// batchDirs bounds the directories that queued batches keep open.
	batchDirs = 12
)

// walker lists directories in order, beside their listings in the last version.
type walker struct {
	filter
	unread, ordered chan *batch
	open            openDirs

	items []item
	dirs  int
}

func (w *walker) run(ctx context.Context, root *fsys.Dir, info fsys.Info) error {
	defer close(w.unread)
	defer close(w.ordered)
	children, err := sorted.Read(ctx, root)
	if err != nil {
		err = fmt.Errorf("%s: %w", root.Path(""), err)
		w.s.abort(err) // before the later stages see their input end
		return err
	}
	it := item{step: enter, dir: root, entry: w.s.describe("", info)}
	it.entry.Xattrs, it.xattrsProblem = root.Self().Xattrs()
	if err := w.walk(ctx, it, root, children, w.s.rootHistory()); err != nil {
		w.s.abort(err)
		return err
	}
	return w.send(ctx)
}

// walk emits the item that enters dir, all that is in it, and the item that leaves it.
func (w *walker) walk(ctx context.Context, entering item, dir *fsys.Dir, children *sorted.Children, last history) error {
	defer children.Close()
	if err := w.emit(ctx, entering); err != nil {
		return err
	}
	for {
		child, err := children.Next()
		if errors.Is(err, io.EOF) {
			return w.emit(ctx, item{step: leave, dir: dir})
		} else if err != nil {
			return fmt.Errorf("sort the names in %s: %w", dir.Path(""), err)
		}
		w.path.Push(child.Name)
		if !w.excluded(child) {
			err = w.visit(ctx, item{dir: dir, child: child}, &last)
		}
		if w.path.Pop(); err != nil {
			return err
		}
	}
}

func (w *walker) visit(ctx context.Context, it item, last *history) error {
	if err := tree.CheckName(it.child.Name); err != nil {
		it.omit(err)
		return w.emit(ctx, it)
	}
	if it.child.Type != tree.Dir {
		it.previous = last.find(ctx, it.child.Name, tree.File)
		return w.emit(ctx, it)
	}
	dir, info, err := w.openDir(it.dir, it.child.Name)
	children := &sorted.Children{}
	if dir != nil {
		w.open.add(dir)
		if children, err = sorted.Read(ctx, dir); err != nil {
			w.open.close(dir)
		}
	}
	if errors.Is(err, errOwnRepository) {
		w.s.leftOut.add(&w.path)
		w.s.report.Notef("skipped %s: %v", it.dir.Path(it.child.Name), err)
		return nil
	} else if err != nil {
		it.omit(err)
		return w.emit(ctx, it)
	}
	it.step, it.entry = enter, w.s.describe(it.child.Name, info)
	if dir != nil {
		it.entry.Xattrs, it.xattrsProblem = dir.Self().Xattrs()
	} else {
		w.s.leftOut.add(&w.path)
	}
	return w.walk(ctx, it, dir, children, last.enter(ctx, it.child.Name))
}

func (w *walker) emit(ctx context.Context, it item) error {
	if w.items == nil {
		w.items = make([]item, 0, batchItems)
	}
	if w.items = append(w.items, it); it.step == enter {
		w.dirs++
	}
	if len(w.items) < batchItems && w.dirs < batchDirs {
		return nil
	}
	return w.send(ctx)
}

func (w *walker) send(ctx context.Context) error {
	b := &batch{items: w.items, read: make(chan struct{})}
	w.items, w.dirs = nil, 0
	for _, queue := range []chan<- *batch{w.ordered, w.unread} {
		select {
		case queue <- b:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// openDirs are the directories that the walker opened and the assembler has not left.
type openDirs struct{ set sync.Map }

func (o *openDirs) add(dir *fsys.Dir) { o.set.Store(dir, nil) }

func (o *openDirs) close(dir *fsys.Dir) {
	if _, open := o.set.LoadAndDelete(dir); open {
		dir.Close()
	}
}

func (o *openDirs) closeAll() {
	for dir := range o.set.Range {
		o.close(dir.(*fsys.Dir))
	}
}
