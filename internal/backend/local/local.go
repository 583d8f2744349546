// Package local opens a path as the back end that it holds: packs in one directory, or in an
// array of several with parity.
package local

import (
	"context"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/array"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/dir"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/packed"
)

type settings struct {
	hook  disk.Hook
	sizes packed.Sizes
}

// An Option changes how a back end writes, for tests.
type Option func(*settings)

// WithSizes sets how many bytes fill a pack, and how many entries a new index file.
func WithSizes(packBytes, indexEntries int) Option {
	return func(s *settings) { s.sizes = packed.Sizes{PackBytes: packBytes, IndexEntries: indexEntries} }
}

// WithHook shows every change to hook before it is made.
func WithHook(hook disk.Hook) Option { return WithHookOnAll(hook.OnChanges()) }

// WithHookOnAll shows reads and locks to hook too.
func WithHookOnAll(hook disk.Hook) Option { return func(s *settings) { s.hook = hook } }

func packedOver[S blob.Storage](options []Option, open func(disk.Hook) (S, error)) (backend.Backend, error) {
	var s settings
	for _, option := range options {
		option(&s)
	}
	storage, err := open(s.hook)
	if err != nil {
		return nil, err
	}
	return packed.New(storage, s.sizes), nil
}

// Create prepares a directory for a config.
func Create(path string, options ...Option) (backend.Backend, error) {
	return packedOver(options, func(hook disk.Hook) (*dir.Store, error) { return dir.Create(path, hook) })
}

// CreateArray prepares home and others for a config.
func CreateArray(ctx context.Context, home string, others []string, layout backend.Layout, options ...Option) (backend.Backend, error) {
	return packedOver(options, func(hook disk.Hook) (*array.Store, error) { return array.Create(ctx, home, others, layout, hook) })
}

// Open opens the repository at path, or the array that has a disk there. It writes nothing.
func Open(ctx context.Context, path string, options ...Option) (backend.Backend, error) {
	if array.IsDisk(path) {
		return packedOver(options, func(hook disk.Hook) (*array.Store, error) { return array.Open(ctx, path, hook) })
	}
	return packedOver(options, func(hook disk.Hook) (*dir.Store, error) { return dir.Open(path, hook) })
}
