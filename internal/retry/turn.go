package retry

import (
	"context"
	"errors"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/cancellable"
)

// courtesy is the least time for which a writer waits for a slice, and gives way to a cleanup
// that waits. After that it goes ahead, since a backup matters more.
const courtesy = 10 * time.Minute

// Begin admits a writer, behind any cleanup that is waiting for its turn. It fails with
// backend.ErrBusy if a cleanup is at work for longer than wait.
func Begin(ctx context.Context, b backend.Backend, wait time.Duration, notef func(string, ...any)) (backend.Writer, error) {
	queue, ok := backend.Find[backend.Queue](b)
	if !ok {
		return Retry(ctx, wait, notef, b.Begin)
	}
	deadline := time.Now().Add(max(wait, courtesy))
	for first := true; ; first = false {
		// A queue that cannot be read costs the cleanup its place, and nothing else.
		waits, err := queue.CleanupWaits(ctx)
		if err != nil || !waits || !time.Now().Before(deadline) {
			return pastSlices(ctx, b, wait, notef)
		}
		if first {
			notef("gc, repair or upgrade is waiting for its turn; giving way for up to %s", max(wait, courtesy))
		}
		if err := cancellable.Sleep(ctx, pause); err != nil {
			return nil, err
		}
		// Having given way must not be what fails the writer.
		wait = time.Until(deadline)
	}
}

func pastSlices(ctx context.Context, b backend.Backend, wait time.Duration, notef func(string, ...any)) (backend.Writer, error) {
	if w, err := b.Begin(ctx); !errors.Is(err, backend.ErrBusy) {
		return w, err
	} else if errors.Is(err, backend.ErrSlice) {
		wait = max(wait, courtesy)
	} else if wait <= 0 {
		return nil, err
	}
	return Retry(ctx, wait, notef, b.Begin)
}

// InTurn is Retry for work that needs writers gone. While it waits, new ones give way.
func InTurn[T any](ctx context.Context, b backend.Backend, wait time.Duration, notef func(string, ...any), try func(context.Context) (T, error)) (T, error) {
	queue, canQueue := backend.Find[backend.Queue](b)
	var leave func()
	defer func() {
		if leave != nil {
			leave()
		}
	}()
	return Retry(ctx, wait, notef, func(ctx context.Context) (T, error) {
		value, err := try(ctx)
		if canQueue && wait > 0 && leave == nil && errors.Is(err, backend.ErrWriters) {
			leave, _ = queue.Enqueue(ctx) // without a place it still waits, and asks again
		}
		return value, err
	})
}
