package driver

import (
	"context"

	"github.com/gocql/gocql"
)

type gateKey struct{}

// A Gate decides whether and when a request is carried out, by calling apply.
type Gate func(r Request, apply func() error) error

// WithGate returns a context under which every request passes gate. Tests fail or stop a
// client at any step with it.
func WithGate(ctx context.Context, gate Gate) context.Context {
	return context.WithValue(ctx, gateKey{}, gate)
}

// WithTrace is WithGate for a gate that only looks, or waits.
func WithTrace(ctx context.Context, before func(Request)) context.Context {
	return WithGate(ctx, func(r Request, apply func() error) error {
		before(r)
		return apply()
	})
}

// Do carries out a request, on one node after another if need be. The rows are
// all in memory: scanning them never waits.
func (c *Client) Do(ctx context.Context, r Request) (rows *gocql.Iter, err error) {
	gate, ok := ctx.Value(gateKey{}).(Gate)
	if !ok {
		return c.retry(ctx, r)
	}
	err = gate(r, func() (err error) {
		rows, err = c.retry(ctx, r)
		return err
	})
	if err != nil {
		return nil, err
	}
	return rows, nil
}
