package cassandra

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/backend"
)

const (
	// pinTrust is how long a pin that was seen is relied on without another look.
	pinTrust = time.Hour
	// pinReserve is what a pin must have left for a commit to start. A transaction
	// that got halfway can be finished by a rival for as long as tombstones last.
	pinReserve = pinLife / 2
)

var (
	errWriterClosed = fmt.Errorf("%w: the writer has finished, so nothing keeps gc off its content", backend.ErrBusy)
	errPinLapsed    = fmt.Errorf("%w: this writer stalled until its pin ran out, and gc may delete what it relies on; try again", backend.ErrBusy)
)

func (w *writer) Confirm(ctx context.Context) error { return cmp.Or(ctx.Err(), w.confirm(ctx)) }

// confirm asks nothing of the cluster soon after Pin, since cleanups spare what is pinned.
func (w *writer) confirm(ctx context.Context) error {
	now := time.Now().Round(0)
	w.mu.Lock()
	failure, closed, seen := cmp.Or(w.failure, w.pinFailure), w.closed, w.pinSeen
	w.mu.Unlock()
	switch {
	case failure != nil:
		return failure
	case closed:
		return errWriterClosed
	case seen.IsZero():
		return w.backend.confirmEpoch(ctx, w.epoch)
	case now.Sub(seen).Abs() < pinTrust:
		return nil
	}
	if left, err := w.lease.pinLeft(ctx); err != nil || left < pinReserve {
		return cmp.Or(err, errPinLapsed)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pinSeen = now
	return nil
}

func (w *writer) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return w.backend.createFenced(ctx, key, data, w.confirm)
}

func (c *cleaner) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return c.backend.createFenced(ctx, key, data, c.Confirm)
}

// createFenced confirms before and after. A transaction cannot depend on another
// partition, so one that is frozen on its way lands regardless, and that must be said.
func (b *Backend) createFenced(ctx context.Context, key backend.RecordKey, data []byte, confirm func(context.Context) error) error {
	if err := b.createRecord(ctx, key, data, confirm); err != nil {
		return recordError("create", key, err)
	}
	if err := confirm(ctx); err != nil {
		// Not wrapped: ErrBusy would say that nothing was written.
		return recordError("create", key, fmt.Errorf("it was written, but perhaps too late, so run check: %s", err.Error()))
	}
	return nil
}
