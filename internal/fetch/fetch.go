// Package fetch reads content in batches, out of order and in parallel, and hands
// it on in order, within a fixed window of memory.
package fetch

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/casstor/casstor/internal/buffers"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/seal"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/tree"
)

// maxParallel bounds the window, which holds two batches for each that is loading.
const maxParallel = 24

// Source is a repository's verified content.
type Source interface {
	tree.Source
	Keys() *seal.Keys
	Dirs() []string
}

// StorageError means that the repository could not be asked, and not that it is damaged.
type StorageError struct{ Err error }

func (e StorageError) Error() string { return e.Err.Error() }
func (e StorageError) Unwrap() error { return e.Err }

// Classify wraps an error of a Source in StorageError, unless it is damage.
func Classify(err error) error {
	if err == nil || errors.Is(err, object.ErrDamaged) {
		return err
	}
	return StorageError{err}
}

// A Fetcher serves any number of goroutines, which share its window.
type Fetcher struct {
	source   Source
	parallel int
	window   *semaphore.Weighted
	buffers  *buffers.Pool
	fetched  *atomic.Int64
}

// New returns a Fetcher for storage whose latency takes parallelism calls to hide.
func New(source Source, parallelism int) *Fetcher {
	parallel := fsys.WorkersOn(len(source.Dirs()), min(runtime.GOMAXPROCS(0)+parallelism, maxParallel))
	return &Fetcher{
		source: source, parallel: parallel, buffers: &buffers.Pool{Size: batchBytes},
		window: semaphore.NewWeighted(windowBytes(parallel)), fetched: new(atomic.Int64),
	}
}

// withParallel shares f's buffers and count, and has a window of its own.
func (f *Fetcher) withParallel(parallel int) *Fetcher {
	narrow := *f
	narrow.parallel = min(f.parallel, parallel)
	narrow.window = semaphore.NewWeighted(windowBytes(narrow.parallel))
	return &narrow
}

func windowBytes(parallel int) int64 { return int64(max(2*parallel*batchBytes, 2*object.MaxBlockSize)) }

// Parallel returns how many batches are best loaded at once.
func (f *Fetcher) Parallel() int { return f.parallel }

// Fetched returns the bytes that have come from the repository.
func (f *Fetcher) Fetched() int64 { return f.fetched.Load() }

// weight is a batch's share of the window. A block that outgrows the buffers costs its size
// again as it is stored, and as garbage, for which a wide window has no memory to spare.
func (f *Fetcher) weight(b *Batch) int64 {
	if b.size <= batchBytes {
		return batchBytes
	}
	return int64(b.size * (1 + 2*f.parallel/maxParallel))
}

// Allocate waits for room in the window, and gives each part its buffer. The caller
// holds no other batch meanwhile, and calls Release.
func (f *Fetcher) Allocate(ctx context.Context, b *Batch) error {
	if err := f.window.Acquire(ctx, f.weight(b)); err != nil {
		return err
	}
	b.buffer = f.buffers.GetFor(b.size)
	start := 0
	for i := range b.Parts {
		if p := &b.Parts[i]; !p.IsHole() {
			p.Data = b.buffer[start : start+int(p.Size) : start+bufferSize(p.Ref)]
			start += bufferSize(p.Ref)
		}
	}
	return nil
}

// Release ends the use of an allocated batch.
func (f *Fetcher) Release(b *Batch) {
	f.buffers.Put(b.buffer)
	f.window.Release(f.weight(b))
}

// Reuse fills those of parts that old has. What cannot be read there is not had.
func (f *Fetcher) Reuse(parts []Part, old *OldFile) {
	blocks := make([][]byte, len(parts))
	for i, p := range parts {
		offset, wanted := p.Offset, p.From == nil && !p.IsHole()
		if wanted && old.Find != nil {
			offset, wanted = old.Find(p.ID)
		}
		if wanted {
			if n, _ := old.File.ReadAt(p.Data, offset); n == len(p.Data) {
				blocks[i] = p.Data
			}
		}
	}
	ids := make([]object.ID, len(parts))
	f.source.Keys().Blocks.SumAll(ids, blocks)
	for i := range parts {
		if blocks[i] != nil && ids[i] == parts[i].ID {
			parts[i].From = old
		}
	}
}

// Load fills the parts that Reuse has not. Its error is a StorageError.
func (f *Fetcher) Load(ctx context.Context, parts []Part) error {
	var blocks []repository.Block
	positions := make(map[object.Ref]int, len(parts))
	for _, p := range parts {
		if _, asked := positions[p.Ref]; !asked && p.From == nil && !p.IsHole() {
			positions[p.Ref] = len(blocks)
			blocks = append(blocks, repository.Block{Ref: p.Ref, Data: p.Data})
		}
	}
	if err := f.source.ReadBlocks(ctx, blocks); err != nil {
		return StorageError{err}
	}
	for i := range parts {
		if p := &parts[i]; p.From == nil && !p.IsHole() {
			block := blocks[positions[p.Ref]]
			if p.Data, p.Err = block.Data, block.Err; p.Err == nil && !block.Cached {
				f.fetched.Add(p.Size)
			}
		}
	}
	return nil
}
