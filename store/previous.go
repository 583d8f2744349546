package store

import (
	"context"

	"github.com/casstor/casstor/internal/tree"
)

// history is a directory's listing in the last version, read in step with the walk.
// If it cannot be read, the files are.
type history struct {
	s       *session
	listing *tree.Peeker
}

// rootHistory is that of the source itself.
func (s *session) rootHistory() history {
	if p := s.previous; p != nil && p.Root.Type == tree.Dir {
		return history{s, tree.OpenPeeker(s.repository, p.Root.Content)}
	}
	return history{s, &tree.Peeker{}}
}

func (h *history) find(ctx context.Context, name string, t tree.Type) *tree.Entry {
	e, err := h.listing.Find(ctx, name)
	if err != nil {
		h.s.noticeDamage(err)
		h.listing = &tree.Peeker{}
	}
	if e == nil || e.Type != t {
		return nil
	}
	return e
}

func (h *history) enter(ctx context.Context, name string) history {
	dir := h.find(ctx, name, tree.Dir)
	return history{h.s, h.listing.Enter(ctx, dir)}
}
