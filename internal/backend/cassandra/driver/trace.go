package driver

import "context"

type traceKey struct{}

// WithTrace returns a context under which every request is first shown to
// before, and waits for it to return. Tests stop a client at any step with it.
func WithTrace(ctx context.Context, before func(Request)) context.Context {
	return context.WithValue(ctx, traceKey{}, before)
}

func trace(ctx context.Context, r Request) {
	if before, ok := ctx.Value(traceKey{}).(func(Request)); ok {
		before(r)
	}
}
