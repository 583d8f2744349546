// Package local opens a path as the back end that it holds: packs in one directory, or in an
// array of several with parity.
package local

import (
	"context"

	"github.com/casstor/casstor/internal/backend"
)

type settings struct {
	hook  Hook
	sizes sizes
}

// An Option changes how a back end writes, for tests.
type Option func(*settings)

// WithSizes sets how many bytes fill a pack, and how many entries a new run.
func WithSizes(packBytes, runEntries int) Option {
	return func(s *settings) { s.sizes = sizes{packBytes: packBytes, runEntries: runEntries} }
}

// WithHook shows every change to hook before it is made.
func WithHook(hook Hook) Option {
	if hook == nil {
		return WithHookOnAll(nil)
	}
	return WithHookOnAll(func(c Change, apply func() error) error {
		if c.Op.Changes() {
			return hook(c, apply)
		}
		return apply()
	})
}

// WithHookOnAll shows reads and locks to hook too.
func WithHookOnAll(hook Hook) Option { return func(s *settings) { s.hook = hook } }

func packedOver[S blobStorage](options []Option, open func(Hook) (S, error)) (backend.Backend, error) {
	var s settings
	for _, option := range options {
		option(&s)
	}
	storage, err := open(s.hook)
	if err != nil {
		return nil, err
	}
	return newPacked(storage, s.sizes), nil
}

// Create prepares a directory for a config.
func Create(path string, options ...Option) (backend.Backend, error) {
	return packedOver(options, func(hook Hook) (*oneDisk, error) { return createDir(path, hook) })
}

// CreateArray prepares home and others for a config.
func CreateArray(ctx context.Context, home string, others []string, layout backend.Layout, options ...Option) (backend.Backend, error) {
	return packedOver(options, func(hook Hook) (*diskSet, error) { return createArray(ctx, home, others, layout, hook) })
}

// Open opens the repository at path, or the array that has a disk there. It writes nothing.
func Open(ctx context.Context, path string, options ...Option) (backend.Backend, error) {
	if isArray(path) {
		return packedOver(options, func(hook Hook) (*diskSet, error) { return openArray(ctx, path, hook) })
	}
	return packedOver(options, func(hook Hook) (*oneDisk, error) { return openDir(path, hook) })
}

type (
	Array = *diskSet
	Dir   = *oneDisk
)
