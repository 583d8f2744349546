package store

import (
	"context"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
)

// findInside prepares a store to a path inside a stored tree.
func (s *session) findInside(ctx context.Context) error {
	at, err := catalog.Of(s.vault).FindSpot(ctx, string(s.version.Name))
	if s.isInside = true; err == nil && at.Entry != nil {
		previous := at.Base.Version
		s.previous, previous.Root = &previous, *at.Entry
	}
	return err
}

// graft makes a new version of the tree, with what w has stored in its place.
func (s *session) graft(ctx context.Context, w backend.Writer) error {
	c, stored := catalog.Of(s.vault), &s.version
	if err := c.Pin(ctx, w, stored.Root); err != nil {
		return err
	}
	editor := edit.Editor{Vault: s.vault, Wait: max(s.options.Wait, edit.NestedWait)}
	return editor.Run(ctx, func(ctx context.Context, j *edit.Job) error {
		at, err := c.FindSpot(ctx, string(stored.Name))
		if err != nil {
			return err
		}
		if err := edit.CheckReplaces(at.Entry, &stored.Root, at.String()); err != nil {
			return err
		}
		d, err := j.NewDraft(at, fmt.Sprintf("%s as %s", stored.Source, at))
		if err != nil {
			return err
		}
		d.Inherit(stored)
		d.Tags, d.Skipped, d.NewBytes, d.StoredBytes = stored.Tags, d.Skipped+stored.Skipped, stored.NewBytes, stored.StoredBytes
		made, err := d.CommitWith(ctx, edit.Change{Path: at.Inside, Entry: &stored.Root})
		if err == nil {
			stored.Name, stored.Number, stored.StoredBytes = made.Name, made.Number, made.StoredBytes
		}
		return err
	})
}
