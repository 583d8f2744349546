package store

import (
	"context"

	"github.com/casstor/casstor/internal/tree"
)

// previousDir is a directory's listing in the last version, read in step with the walk.
// If it cannot be read, the files are.
type previousDir struct {
	s       *session
	listing *tree.Peeker
}

// previousRoot is the listing of the source itself.
func (s *session) previousRoot() previousDir {
	if p := s.previous; p != nil && p.Root.Type == tree.Dir {
		return previousDir{s, tree.OpenPeeker(s.repository, p.Root.Content)}
	}
	return previousDir{s, &tree.Peeker{}}
}

func (d *previousDir) find(ctx context.Context, name string, t tree.Type) *tree.Entry {
	e, err := d.listing.Find(ctx, name)
	if err != nil {
		d.s.noticeDamage(err)
		d.listing = &tree.Peeker{}
	}
	if e == nil || e.Type != t {
		return nil
	}
	return e
}

func (d *previousDir) enter(ctx context.Context, name string) previousDir {
	dir := d.find(ctx, name, tree.Dir)
	return previousDir{d.s, d.listing.Enter(ctx, dir)}
}
