package repository

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/spare"
)

// useFormat wraps the back end as the format needs. It comes before any record but the config is
// read or written.
func (v *Repository) useFormat(format Format) {
	if old, ok := v.backend.(guard); ok {
		v.backend = old.Backend
	}
	v.format = format
	if format > FirstFormat {
		v.backend = spare.Wrap(v.backend, v.isIntactRecord)
	}
	// With parity, a killed upgrade may have left the new config on only a disk that then goes away.
	if _, isStriped := backend.Stripes(v.backend); format < LatestFormat || isStriped {
		v.backend = guard{v.backend, format}
	}
}

// ConfirmFormat fails with backend.ErrUpgraded if v is behind the repository.
func (v *Repository) ConfirmFormat(ctx context.Context) error {
	if g, ok := backend.Find[guard](v.backend); ok {
		return g.confirm(ctx)
	}
	return nil
}

// guard admits writers and cleanups only in the format that the repository was opened in. It looks
// once they are admitted, since from then on an upgrade has to wait for them, or fence them off.
type guard struct {
	backend.Backend
	format Format
}

// Unwrap serves backend.Find.
func (g guard) Unwrap() backend.Backend { return g.Backend }

func (g guard) confirm(ctx context.Context) error {
	switch c, _, err := readConfig(ctx, g.Backend); {
	case err != nil:
		return fmt.Errorf("confirm the repository's format: %w", err)
	case c.Format > g.format:
		return backend.ErrUpgraded
	case c.Format < g.format:
		return errors.New("an upgrade of the repository was cut short; upgrade it again")
	}
	return nil
}

func (g guard) Begin(ctx context.Context) (backend.Writer, error) {
	w, err := g.Backend.Begin(ctx)
	if err != nil {
		return nil, err
	}
	if err := g.confirm(ctx); err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

func (g guard) Clean(ctx context.Context) (backend.Cleaner, error) {
	c, err := g.Backend.Clean(ctx)
	if err != nil {
		return nil, err
	}
	if err := g.confirm(ctx); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// CleanBesideWriters shuts them out all the same, since the first release's do not say who they are,
// and parity has no Sharing.
func (g guard) CleanBesideWriters(ctx context.Context) (backend.Cleaner, error) { return g.Clean(ctx) }
