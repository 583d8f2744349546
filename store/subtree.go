package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/tree"
)

// findPrevious also finds out whether the name is a path inside a stored tree.
func (s *session) findPrevious(ctx context.Context) (err error) {
	c := catalog.Of(s.repository)
	if !s.isInside {
		s.previous, err = c.Previous(ctx, s.version.Name)
		if p := s.previous; p != nil && p.Root.Type == tree.Dir && !p.Inherited.IsZero() {
			s.report.Notef("%s was changed in the repository; the new version has only what the source has", p)
		}
		if s.isInside = errors.Is(err, catalog.ErrBelowVersion); !s.isInside {
			return err
		}
	}
	at, err := c.FindSpot(ctx, string(s.version.Name))
	if err != nil {
		return err
	}
	if at.Entry == nil {
		s.report.Notef("%s is a stored tree, so this path lasts only until all of it is stored again", at.Name)
	} else {
		previous := at.Base.Version
		s.previous, previous.Root = &previous, *at.Entry
	}
	return nil
}

// insertSubtree makes a new version of the tree, with what w has stored in its place.
func (s *session) insertSubtree(ctx context.Context, w backend.Writer) error {
	c, stored := catalog.Of(s.repository), &s.version
	if err := c.Pin(ctx, w, stored.Root); err != nil {
		return err
	}
	editor := edit.Editor{Repository: s.repository, Wait: s.options.Wait, Outer: w}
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
		d.Vacate(at.Inside)
		d.Adopt(stored, &stored.Root, nil, at.Inside)
		d.Tags, d.NewBytes, d.StoredBytes = stored.Tags, stored.NewBytes, stored.StoredBytes
		d.Lineage.Emptied = stored.Lineage.Emptied
		made, err := d.CommitWith(ctx, edit.Change{Path: at.Inside, Entry: &stored.Root})
		if err == nil {
			stored.Name, stored.Number, stored.StoredBytes = made.Name, made.Number, made.StoredBytes
		}
		return err
	})
}
