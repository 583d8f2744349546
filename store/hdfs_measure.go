package store

import (
	"context"
	"path"
	"sync"

	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/tree"
)

// measure finds the total for the progress report, beside the real walk, which
// reports what cannot be read. The namenode's own sum would ignore the patterns.
func (h *hdfsSource) measure(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		conn, err := h.cluster.Dial(ctx)
		if err != nil {
			return
		}
		defer conn.Close()
		if total := h.sizeOf(conn, &tree.Path{}); ctx.Err() == nil {
			h.report.Total.Store(total)
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}

func (h *hdfsSource) sizeOf(conn *hdfs.Conn, inside *tree.Path) (total int64) {
	_ = hdfs.Dir{Conn: conn, Path: path.Join(h.root, inside.String())}.Each(func(info hdfs.Info) error {
		inside.Push(info.Name)
		defer inside.Pop()
		switch {
		case h.exclude.Match(inside.Bytes(), info.Type == tree.Dir, false):
		case info.Type == tree.File:
			total += info.Size
		case inside.Depth() < tree.MaxDepth:
			total += h.sizeOf(conn, inside)
		}
		return nil
	})
	return total
}
