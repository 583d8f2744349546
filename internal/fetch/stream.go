package fetch

import (
	"container/heap"
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
)

// loadedBatch is a batch that has come back, well or not.
type loadedBatch struct {
	*Batch
	err error
}

// batchHeap orders batches by offset.
type batchHeap []loadedBatch

func (q batchHeap) Len() int           { return len(q) }
func (q batchHeap) Less(i, j int) bool { return q[i].Parts[0].Offset < q[j].Parts[0].Offset }
func (q batchHeap) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *batchHeap) Push(x any)        { *q = append(*q, x.(loadedBatch)) }

func (q *batchHeap) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

// Stream calls emit for each part of root in order, and stops at the first that is
// damaged. Blocks that one of olds has are not fetched.
//
// Batches take their room in the window in order and keep it until they are
// emitted, so a slow one stops the reading ahead, and never lacks room itself.
func (f *Fetcher) Stream(ctx context.Context, root object.Ref, olds []*OldFile, emit func(*Part) error) error {
	return f.stream(ctx, root, 0, root.Size, olds, emit)
}

// stream is Stream for the parts that overlap a range.
func (f *Fetcher) stream(ctx context.Context, root object.Ref, from, to int64, olds []*OldFile, emit func(*Part) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	arrivals := make(chan loadedBatch, f.parallel)
	var planErr error
	go func() {
		defer close(arrivals)
		var loaders errgroup.Group
		loaders.SetLimit(f.parallel)
		planErr = f.batches(ctx, root, from, to, func(b *Batch) error {
			loaders.Go(func() error {
				for _, old := range olds {
					f.Reuse(b.Parts, old)
				}
				arrivals <- loadedBatch{b, f.Load(ctx, b.Parts)}
				return nil
			})
			return nil
		})
		_ = loaders.Wait() // their errors travel with the batches
	}()

	var waiting batchHeap
	offset := from
	var err error
	for arrival := range arrivals {
		heap.Push(&waiting, arrival)
		for len(waiting) > 0 && (err != nil || waiting[0].Parts[0].Offset <= offset) {
			next := heap.Pop(&waiting).(loadedBatch)
			if err == nil {
				if offset, err = next.emit(emit); err != nil {
					cancel()
				}
			}
			f.Release(next.Batch)
		}
	}
	if err != nil {
		return err
	}
	return planErr
}

func (l loadedBatch) emit(emit func(*Part) error) (end int64, err error) {
	if l.err != nil {
		return 0, l.err
	}
	for i := range l.Parts {
		p := &l.Parts[i]
		if p.Err != nil {
			return 0, p.Err
		}
		if err := emit(p); err != nil {
			return 0, err
		}
		end = p.Offset + p.Size
	}
	return end, nil
}

// Batches gives take the parts of root in order, allocated but not filled. Take
// releases each batch, now or later.
func (f *Fetcher) Batches(ctx context.Context, root object.Ref, take func(*Batch) error) error {
	return f.batches(ctx, root, 0, root.Size, take)
}

func (f *Fetcher) batches(ctx context.Context, root object.Ref, from, to int64, take func(*Batch) error) error {
	b := &Batch{}
	for cursor := content.NewCursor(f.source, root, from); ; {
		e, err := content.Extent{}, content.ErrEnd
		if from < to {
			e, err = cursor.Next(ctx)
			from = e.Offset + e.Size
		}
		if len(b.Parts) > 0 && (err != nil || !b.Fits(e.Ref)) {
			if err := f.Allocate(ctx, b); err != nil {
				return err
			}
			if err := take(b); err != nil {
				return err
			}
			b = &Batch{}
		}
		if errors.Is(err, content.ErrEnd) {
			return nil
		} else if err != nil {
			return Classify(err)
		}
		b.Add(e)
	}
}
