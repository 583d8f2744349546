package offsite

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/othertool"
)

// Open opens the repository that service has. It writes nothing there. The store takes over
// service, and so does a failure.
func Open(ctx context.Context, service Service, o Options) (*Store, error) {
	s := newStore(service, o)
	if err := s.findConfig(ctx); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) findConfig(ctx context.Context) error {
	config, _, configErr := s.readRecord(ctx, blob.ConfigName)
	if bytes.Contains(config, []byte(`"format"`)) && len(config) < usualRecordSize {
		s.config.Store(&config)
		return nil
	} else if errors.Is(configErr, ErrTransient) || ctx.Err() != nil {
		return configErr
	}
	root, err := s.lookAtRoot(ctx)
	switch {
	case configErr == nil && err == nil:
		return nil
	case errors.As(err, new(othertool.Error)), configErr == nil:
		return err
	case !blob.IsAbsent(configErr):
		return configErr
	case err != nil:
		return err
	}
	if _, err := s.stat(ctx, blob.SpareConfigName); !blob.IsAbsent(err) {
		return err
	} else if slices.Contains(root, blob.PacksDir) {
		return backend.ErrConfigMissing
	}
	return backend.ErrNoRepository
}

// Create prepares service for a config. It fails with backend.ErrExists if there is one, and refuses
// a place that holds anything else, or a server on which racing writers would not be safe.
func Create(ctx context.Context, service Service, o Options) (*Store, error) {
	s := newStore(service, o)
	s.isNew = true
	err := s.refuseUsed(ctx)
	if err == nil {
		err = s.probe(ctx)
	}
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) refuseUsed(ctx context.Context) error {
	root, err := s.lookAtRoot(ctx)
	if err != nil {
		return err
	}
	// Looked for after the listing, which a racing Create may have filled.
	for _, name := range []blob.Name{blob.ConfigName, blob.SpareConfigName} {
		if _, err := s.stat(ctx, name); err == nil {
			return backend.ErrExists
		} else if !blob.IsAbsent(err) {
			return err
		}
	}
	for _, name := range root {
		if !blob.AllowsCreate(name) {
			return fmt.Errorf("the location is not empty: it holds %q", name)
		}
	}
	return nil
}

// lookAtRoot returns the names in the root, unless they are another tool's.
func (s *Store) lookAtRoot(ctx context.Context) (names []string, _ error) {
	files, err := s.list(ctx, s.service.List, "")
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		names = append(names, string(file.Name))
	}
	has := func(name string) bool { return slices.Contains(names, name) }
	err = othertool.Refuse(othertool.Root{
		Kind: "location", Has: has,
		Says: func(name, text string) bool {
			data, _, _ := s.readRecord(ctx, blob.Name(name)) // a doubt names no tool
			return bytes.Contains(data, []byte(text))
		},
		IsRestic: func() bool {
			return !has(backend.SpareDir) && !has(string(backend.Names)) && (has("data") || has("snapshots") || s.hasKeyFiles(ctx))
		},
	})
	if err != nil {
		return nil, err
	}
	return names, nil
}

// hasKeyFiles tells a new restic repository in a bucket, which has no empty directories. Our keys lie deeper.
func (s *Store) hasKeyFiles(ctx context.Context) bool {
	files, _ := s.list(ctx, s.service.List, blob.Name(backend.Keys))
	return len(files) > 0 && !slices.ContainsFunc(files, func(file blob.Info) bool { return file.IsDir })
}
