package store

import (
	"context"
	"sync"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/ingest"
	"github.com/casstor/casstor/internal/source"
	"github.com/casstor/casstor/internal/tree"
)

const (
	// Reading a smaller file again costs less than waiting for its id.
	minSharedSize = 256 << 10
	maxSharedRead = 16 << 10
)

// linkCache lets the names of one large file share one reading of it.
type linkCache struct {
	mu    sync.Mutex
	reads map[fsys.Identity]*sharedRead
}

type sharedRead struct {
	done chan struct{}
	info source.Info
	// entry has no type if the reading is of no use to others.
	entry  tree.Entry
	blocks int64
}

func (c *linkCache) join(info source.Info) (read *sharedRead, first bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if read = c.reads[info.Identity]; read != nil && source.SameState(read.info, info) {
		return read, false
	}
	if c.reads == nil || len(c.reads) == maxSharedRead {
		c.reads = map[fsys.Identity]*sharedRead{}
	}
	read = &sharedRead{done: make(chan struct{}), info: info}
	c.reads[info.Identity] = read
	return read, true
}

func (s *session) readOncePerInode(ctx context.Context, batcher *ingest.Batcher, it *item, info source.Info, read func() error) error {
	if info.Links < 2 || info.Size < minSharedSize {
		return read()
	}
	shared, first := s.links.join(info)
	if first {
		defer close(shared.done)
		err := read()
		if err == nil && batcher.Flush() == nil && it.isWhole() {
			shared.entry, shared.blocks = it.entry, it.blocks
		}
		return err
	}
	select {
	case <-shared.done:
	case <-ctx.Done():
		return ctx.Err()
	}
	if shared.entry.Type == 0 {
		return read()
	}
	it.entry, it.blocks = shared.entry, shared.blocks
	it.entry.Name = it.child.Name
	s.report.Done.Add(info.Size)
	return nil
}
