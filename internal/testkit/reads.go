package testkit

import (
	"context"
	"iter"
	"sync"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/repo"
)

// Reads counts what has been asked of back ends.
type Reads struct {
	// Objects were fetched, with Bytes as they are stored. Asked are the ids given to a writer's Has.
	Objects, Bytes, Asked, Records int64
}

// Counter adds up the reads of the handles that it gives out.
type Counter struct {
	mu    sync.Mutex
	reads Reads
}

// Over returns a counted handle on the plain repository r.
func (c *Counter) Over(t testing.TB, r *repo.Repository) *repo.Repository {
	return On(t, counted{Inner(r).Backend(), c})
}

// Take returns the reads since the last call.
func (c *Counter) Take() (reads Reads) {
	c.mu.Lock()
	defer c.mu.Unlock()
	reads, c.reads = c.reads, Reads{}
	return reads
}

func (c *Counter) add(field *int64, n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	*field += int64(n)
}

// WantGrowth fails unless each of added versions has taken the reads from few to many by at most limit.
func WantGrowth(t testing.TB, what string, few, many Reads, added int64, limit Reads) {
	t.Helper()
	each := Reads{
		(many.Objects - few.Objects) / added, (many.Bytes - few.Bytes) / added,
		(many.Asked - few.Asked) / added, (many.Records - few.Records) / added,
	}
	t.Logf("%s: %+v, then %+v", what, few, many)
	if each.Objects > limit.Objects || each.Bytes > limit.Bytes || each.Asked > limit.Asked || each.Records > limit.Records {
		t.Errorf("%s: each further version costs %+v, and the limit is %+v", what, each, limit)
	}
}

type counted struct {
	backend.Backend
	*Counter
}

func (c counted) Get(ctx context.Context, refs []object.Ref, found func(int, []byte)) error {
	c.add(&c.reads.Objects, len(refs))
	return c.Backend.Get(ctx, refs, func(i int, stored []byte) {
		c.add(&c.reads.Bytes, len(stored))
		found(i, stored)
	})
}

func (c counted) ReadRecord(ctx context.Context, key backend.RecordKey) ([]byte, error) {
	c.add(&c.reads.Records, 1)
	return c.Backend.ReadRecord(ctx, key)
}

func (c counted) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	return func(yield func(backend.Record, error) bool) {
		for record, err := range c.Backend.Records(ctx, p) {
			if c.add(&c.reads.Records, 1); !yield(record, err) {
				return
			}
		}
	}
}

func (c counted) Begin(ctx context.Context) (backend.Writer, error) {
	w, err := c.Backend.Begin(ctx)
	if err != nil {
		return nil, err
	}
	return countedWriter{w, c.Counter}, nil
}

type countedWriter struct {
	backend.Writer
	*Counter
}

func (w countedWriter) Has(ctx context.Context, ids []object.ID) ([]bool, error) {
	w.add(&w.reads.Asked, len(ids))
	return w.Writer.Has(ctx, ids)
}
