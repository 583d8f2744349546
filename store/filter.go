package store

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

var errOwnRepository = errors.New("it is the repository or the cache")

// filter decides what of a tree is stored. A copy of it serves one walk.
type filter struct {
	s *session
	// own are the repository's directories.
	own  []fsys.Identity
	path tree.Path
}

// excluded reports whether a pattern leaves out the child at the end of path.
func (f *filter) excluded(child fsys.Child) bool {
	return f.s.exclude.Match(f.path.Bytes(), child.Type == tree.Dir, false)
}

// openDir returns no Dir for a mount point that is to be stored empty.
func (f *filter) openDir(parent *fsys.Dir, name string) (*fsys.Dir, fsys.Info, error) {
	if f.path.Depth() >= tree.MaxDepth {
		return nil, fsys.Info{}, fmt.Errorf("it is past the limit of %d levels", tree.MaxDepth)
	}
	if f.s.options.OneFileSystem {
		// Looking before opening keeps an automounter from mounting it.
		if info, err := parent.Lstat(name); err != nil || (info.Type == tree.Dir && info.Device != f.s.rootDevice) {
			return nil, info, err
		}
	}
	dir, err := parent.OpenDir(name)
	if err != nil {
		return nil, fsys.Info{}, err
	}
	info, err := dir.Stat()
	if err == nil && slices.Contains(f.own, info.Identity) {
		err = errOwnRepository
	}
	if err != nil {
		dir.Close()
		return nil, info, err
	}
	return dir, info, nil
}

// measure finds the total for the progress report, beside the real walk.
func (f filter) measure(ctx context.Context, root *fsys.Dir) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if total := f.size(ctx, root); ctx.Err() == nil {
			f.s.report.Total.Store(total)
		}
	}()
	return func() {
		cancel()
		<-done
	}
}

// size leaves it to the real walk to report what cannot be read.
func (f *filter) size(ctx context.Context, dir *fsys.Dir) (total int64) {
	_ = dir.Children(func(child fsys.Child) error {
		f.path.Push(child.Name)
		defer f.path.Pop()
		switch {
		case f.excluded(child):
		case child.Type == tree.File:
			info, _ := dir.Lstat(child.Name)
			total += info.Size
		case child.Type == tree.Dir:
			if sub, _, _ := f.openDir(dir, child.Name); sub != nil {
				defer sub.Close()
				total += f.size(ctx, sub)
			}
		}
		return ctx.Err()
	})
	return total
}
