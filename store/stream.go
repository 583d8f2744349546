package store

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/fs/owners"
	"github.com/casstor/casstor/internal/ingest"
	"github.com/casstor/casstor/internal/tree"
)

// readDevice stores a block device or a named pipe as a file.
func (s *session) readDevice(ctx context.Context, path string) error {
	file, err := cancellable.Call(ctx, func() (*os.File, error) { return os.Open(path) })
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if size, err := file.Seek(0, io.SeekEnd); err == nil {
		s.report.Total.Store(size)
		if _, err := file.Seek(0, io.SeekStart); err != nil {
			return err
		}
	}
	return s.readStream(ctx, file)
}

func (s *session) readStream(ctx context.Context, source io.Reader) error {
	if file, ok := source.(*os.File); ok {
		fsys.WidenPipe(file)
	}
	root := &s.version.Root
	*root = *owners.NewEntry(tree.File, 0o600, s.version.Time)
	batcher := s.pool.NewBatcher()
	file := batcher.NewFile()
	if s.previous != nil {
		follow(file, &s.previous.Root)
	}
	var start fileStart
	size, err := file.ReadFrom(start.watch(&stream{ctx: ctx, source: s.report.Count(source)}))
	if err != nil {
		return fmt.Errorf("read the source: %w", err)
	}
	file.End(&root.Content)
	s.count(size, file.Blocks)
	s.compressed.add("the input", &start, size)
	return batcher.Close()
}

func (s *session) count(size, blocks int64) {
	s.files.Add(1)
	for sum := s.bytes.Load(); !s.bytes.CompareAndSwap(sum, tree.AddSizes(sum, size)); {
		sum = s.bytes.Load()
	}
	s.blocks.Add(blocks)
}

// stream reads a source that may block for ever. A read that it abandons keeps
// its buffer, which the ended store never uses again.
type stream struct {
	ctx    context.Context
	source io.Reader
}

func (s *stream) Read(p []byte) (int, error) {
	return cancellable.Call(s.ctx, func() (int, error) { return ingest.Fill(s.source, p) })
}
