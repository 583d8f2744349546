package restore

import (
	"context"

	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

// change is what a restore would do to one entry, as a format for its path.
type change string

const (
	noChange        change = ""
	creates         change = "would create %s"
	overwrites      change = "would overwrite %s"
	overwritesTree  change = "would overwrite %s, and delete all that is in it"
	changesMetadata change = "would change the metadata of %s"
)

func (s *session) announce(c change, path string) {
	if c != noChange {
		s.changes.Add(1)
		s.report.Notef(string(c), path)
	}
}

// predictChange says what restoring e over old, which is called name, would do.
func (s *session) predictChange(ctx context.Context, dir target.Dir, name string, e *tree.Entry, old target.Info) (change, error) {
	if old.Type == e.Type {
		difference, err := dir.Compare(ctx, name, e, old)
		return [...]change{target.Same: noChange, target.MetadataDiffers: changesMetadata, target.ContentDiffers: overwrites}[difference], err
	}
	if old.Type != tree.Dir || old.KnownEmpty {
		return overwrites, nil
	}
	if err := s.checkReplaceable(dir, name, old); err != nil || !s.options.Delete {
		return overwrites, err
	}
	return overwritesTree, s.removeTree(ctx, dir, name, true)
}
