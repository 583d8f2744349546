// Package retry waits for writers and cleanups to get out of each other's way.
package retry

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/cancellable"
)

const pause = 250 * time.Millisecond

// Retry repeats try while it fails with backend.ErrBusy, for up to wait. It says so once.
func Retry[T any](ctx context.Context, wait time.Duration, notef func(string, ...any), try func(context.Context) (T, error)) (T, error) {
	deadline := time.Now().Add(wait)
	for first := true; ; first = false {
		value, err := try(ctx)
		left := time.Until(deadline)
		if !errors.Is(err, backend.ErrBusy) || left <= 0 {
			return value, err
		}
		if first {
			notef("%v; waiting for up to %s", err, cmp.Or(wait.Round(time.Second/10), wait))
		}
		if err := cancellable.Sleep(ctx, min(pause, left)); err != nil {
			return value, err
		}
	}
}
