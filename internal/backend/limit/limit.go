// Package limit caps the rate at which content goes to and from a back end.
package limit

import (
	"context"

	"golang.org/x/time/rate"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

// step is the most that goes through at once.
const step = 64 << 10

// Wrap caps b at so many bytes a second. 0 means no cap.
func Wrap(b backend.Backend, upload, download int64) backend.Backend {
	if upload == 0 && download == 0 {
		return b
	}
	// There the link itself is capped, as a pack would go through it in one burst.
	if distant, ok := backend.Find[backend.Distant](b); ok {
		distant.UseValves(linkValve(upload), linkValve(download))
		return b
	}
	return limited{Backend: b, upload: newValve(upload), download: newValve(download)}
}

type valve struct{ *rate.Limiter }

func newValve(bytesPerSecond int64) valve {
	if bytesPerSecond == 0 {
		return valve{rate.NewLimiter(rate.Inf, 0)}
	}
	return valve{rate.NewLimiter(rate.Limit(bytesPerSecond), step)}
}

func (v valve) pass(ctx context.Context, bytes int) error {
	for ; bytes > 0; bytes -= step {
		if err := v.WaitN(ctx, min(bytes, step)); err != nil {
			return err
		}
	}
	return nil
}

func linkValve(bytesPerSecond int64) backend.Valve {
	if bytesPerSecond == 0 {
		return nil
	}
	return newValve(bytesPerSecond)
}

// Pass implements backend.Valve.
func (v valve) Pass(ctx context.Context, bytes int) error {
	if v.pass(ctx, bytes) == nil {
		return nil
	}
	<-ctx.Done() // the wait may only have been about to pass its deadline
	return ctx.Err()
}

// BytesPerSecond implements backend.Valve.
func (v valve) BytesPerSecond() int64 { return int64(v.Limit()) }

type limited struct {
	backend.Backend
	upload, download valve
}

func (l limited) Unwrap() backend.Backend { return l.Backend }

// Pace holds bytes that do not pass through b, such as those of a rebuild, to both its caps.
func Pace(ctx context.Context, b backend.Backend, bytes int) error {
	l, ok := backend.Find[limited](b)
	if !ok {
		return ctx.Err()
	}
	if l.upload.Limit() < l.download.Limit() {
		return l.upload.pass(ctx, bytes)
	}
	return l.download.pass(ctx, bytes)
}

// Get pays afterwards, when the size is known.
func (l limited) Get(ctx context.Context, refs []object.Ref, found func(int, []byte)) error {
	bytes := 0
	err := l.Backend.Get(ctx, refs, func(i int, stored []byte) {
		bytes += len(stored)
		found(i, stored)
	})
	if err != nil {
		return err
	}
	return l.download.pass(ctx, bytes)
}

func (l limited) Copies(ctx context.Context, ref object.Ref, accept func([]byte) bool) error {
	bytes := 0
	err := l.Backend.Copies(ctx, ref, func(stored []byte) bool {
		bytes += len(stored)
		return accept(stored)
	})
	if err != nil {
		return err
	}
	return l.download.pass(ctx, bytes)
}

func (l limited) Begin(ctx context.Context) (backend.Writer, error) {
	w, err := l.Backend.Begin(ctx)
	if err != nil {
		return nil, err
	}
	return writer{w, l.upload}, nil
}

type writer struct {
	backend.Writer
	upload valve
}

func (w writer) Put(ctx context.Context, objects []backend.Object) error {
	bytes := 0
	for _, o := range objects {
		bytes += len(o.Data)
	}
	// An ended context goes on to the writer, which has to learn that a Put failed.
	_ = w.upload.Pass(ctx, bytes)
	return w.Writer.Put(ctx, objects)
}
