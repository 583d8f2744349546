package cli

import (
	"context"
	"fmt"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

// move asks before it joins the histories of two names, which retention then thins as one.
func (p *program) move(r *repo.Repository, ctx context.Context, from, to string, options repo.EditOptions) ([]repo.Version, error) {
	if source, target := joinedNames(ctx, catalog.Of((*repository.Repository)(r)), from, to); target != "" {
		p.console.Warn(fmt.Sprintf("%s has versions already; those of %s go on top of them, and become its latest", target, source))
		if err := p.console.Confirm(ctx, "Join the two?"); err != nil {
			return nil, err
		}
	}
	return r.Move(ctx, from, to, options)
}

// joinedNames returns "" for any other move. It leaves errors for the move to meet.
func joinedNames(ctx context.Context, c catalog.Catalog, from, to string) (_, _ catalog.Name) {
	source, err := c.FindExisting(ctx, from)
	if err != nil || source.IsFolder() || len(source.Inside) > 0 {
		return "", ""
	}
	target, err := c.FindSpot(ctx, to)
	if err == nil && (target.IsFolder() || target.IsDir() || catalog.MeansDirectory(to)) {
		target, err = c.Step(ctx, target, source.Name.Base())
	}
	if err != nil || target.Entry == nil || len(target.Inside) > 0 || target.Name == source.Name || target.IsDir() != source.IsDir() {
		return "", ""
	}
	return source.Name, target.Name
}
