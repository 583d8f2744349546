// Package ingest turns bytes into stored blocks. Batchers read and cut into pooled
// buffers. A bounded pool takes each full buffer, hashes its blocks together,
// asks about them in one call, and compresses and writes those that are new.
package ingest

import (
	"context"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/buffers"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/repository"
)

const (
	batchBytes = 2 << 20
	batchItems = 512
)

// Sink is the part of a backend.Writer that takes content.
type Sink interface {
	Has(ctx context.Context, ids []object.ID) ([]bool, error)
	Put(ctx context.Context, objects []backend.Object) error
}

// Pool is shared by the batchers of one store.
type Pool struct {
	repository *repository.Repository
	sink       Sink
	ctx        context.Context
	fail       context.CancelCauseFunc
	workers    errgroup.Group
	budget     budget
	// working and predicting have a token for each that is under way.
	working, predicting chan struct{}

	// The budget bounds how many buffers exist.
	inputs, outputs buffers.Pool

	mu sync.Mutex
	// claimed holds the ids that some worker is asking about or writing.
	claimed map[object.ID]struct{}

	// RewriteMeta makes listings and segments count as missing.
	RewriteMeta atomic.Bool

	// NewBlocks and NewBytes count files' blocks. StoredBytes counts all that is written.
	NewBlocks, NewBytes, StoredBytes atomic.Int64
}

// batch is one buffer's work.
type batch struct {
	buffer []byte
	// blocks mostly point into buffer. Their ids in the receipt are zero until they are known.
	blocks [][]byte
	// meta is segments and listings' blocks, hashed but not yet compressed.
	meta      []backend.Object
	metaBytes int
	receipt   *receipt
}

// NewPool returns a Pool that works until ctx ends, and ends it by fail if a write fails.
func NewPool(ctx context.Context, fail context.CancelCauseFunc, r *repository.Repository, sink Sink) *Pool {
	size := max(batchBytes, 2*r.Cutter().Params().Max)
	b := newBudget(size, r.Backend().Parallelism())
	return &Pool{
		repository: r, sink: sink, ctx: ctx, fail: fail, claimed: map[object.ID]struct{}{},
		inputs: buffers.Pool{Size: size}, outputs: buffers.Pool{Size: size + size/16},
		budget: b, working: make(chan struct{}, b.workers), predicting: make(chan struct{}, b.predictors),
	}
}

// MaxBatchers returns how many may read at once.
func (p *Pool) MaxBatchers() int { return p.budget.batchers }

// Wait returns once all that closed batchers gave has been put, or has failed.
func (p *Pool) Wait() error { return p.workers.Wait() }

// reserve waits for a free worker, and returns what starts it. The wait ends with the
// pool's context, because all work does.
func (p *Pool) reserve() (start func(work func() error)) {
	p.working <- struct{}{}
	return func(work func() error) {
		p.workers.Go(func() error {
			defer func() { <-p.working }()
			err := work()
			if err != nil {
				p.fail(err)
			}
			return err
		})
	}
}

func (p *Pool) start(work func() error) { p.reserve()(work) }

func (p *Pool) process(work *batch) error {
	defer p.inputs.Put(work.buffer)
	if err := p.ctx.Err(); err != nil {
		return err
	}
	ids := work.receipt.ids
	p.hashMissing(ids, work.blocks)
	close(work.receipt.hashed)

	objects := make([]backend.Object, 0, len(work.blocks)+len(work.meta))
	for i, block := range work.blocks {
		objects = append(objects, backend.Object{ID: ids[i], Size: len(block), Data: block})
	}
	objects, claims := p.claim(append(objects, work.meta...))
	if len(claims) == 0 {
		return nil
	}
	// Claims last until Put returns, and from then on Has answers for them.
	defer p.release(claims)
	has, err := p.sink.Has(p.ctx, claims)
	if err != nil {
		return err
	}
	missing := objects[:0]
	for i, o := range objects {
		if !has[i] || (o.Meta && p.RewriteMeta.Load()) {
			missing = append(missing, o)
		}
	}
	return p.write(missing)
}

// hashMissing fills in the ids that are zero.
func (p *Pool) hashMissing(ids []object.ID, blocks [][]byte) {
	missing := make([][]byte, 0, len(blocks))
	for i, id := range ids {
		if id == (object.ID{}) {
			missing = append(missing, blocks[i])
		}
	}
	sums := make([]object.ID, len(missing))
	p.repository.Keys().Blocks.SumAll(sums, missing)
	for i, id := range ids {
		if id == (object.ID{}) {
			ids[i], sums = sums[0], sums[1:]
		}
	}
}

func (p *Pool) write(objects []backend.Object) error {
	if len(objects) == 0 {
		return nil
	}
	out := p.outputs.Get()
	defer p.outputs.Put(out)
	for i := range objects {
		if err := p.ctx.Err(); err != nil {
			return err
		}
		o := &objects[i]
		if o.Kind == object.Block {
			start := len(out)
			out = p.repository.Codec().Append(out, o.ID, o.Data)
			o.Data = out[start:]
		}
		p.StoredBytes.Add(int64(len(o.Data)))
		if !o.Meta {
			p.NewBlocks.Add(1)
			p.NewBytes.Add(int64(o.Size))
		}
	}
	return p.sink.Put(p.ctx, objects)
}

// claim keeps the objects that no other worker has in hand. If that worker fails,
// the whole store does.
func (p *Pool) claim(objects []backend.Object) (mine []backend.Object, ids []object.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	mine, ids = objects[:0], make([]object.ID, 0, len(objects))
	for _, o := range objects {
		if _, taken := p.claimed[o.ID]; !taken {
			p.claimed[o.ID] = struct{}{}
			mine, ids = append(mine, o), append(ids, o.ID)
		}
	}
	return mine, ids
}

func (p *Pool) release(ids []object.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, id := range ids {
		delete(p.claimed, id)
	}
}
