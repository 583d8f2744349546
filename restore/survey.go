package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// survey walks a tree beside the destination, and changes nothing. It finds what is
// in the way, totals what would be written, and is the whole of a dry run.
type survey struct {
	selection
	dest string
	// totalling makes it enter even the directories that the destination lacks.
	totalling bool

	total      int64
	matched    bool
	unreadable bool
	conflict   error
}

func inTheWay(path string) error { return fmt.Errorf("%s %w", path, ErrInTheWay) }

func (s *session) newSurvey() *survey {
	return &survey{selection: selection{session: s}, totalling: s.options.DryRun || (s.report.WantsProgress() && !s.isWhole())}
}

// looks reports whether what the destination has matters. In a real run that may
// overwrite, nothing is in the way.
func (v *survey) looks() bool { return v.options.DryRun || !v.options.Overwrite }

// verdict says after the walk why the restore must not start, if it must not.
func (v *survey) verdict(ctx context.Context) error {
	if v.isWhole() {
		v.total = v.target.Bytes
	}
	v.report.Total.Store(v.total)
	if !v.matched && !v.unreadable && !v.include.Empty() {
		return errors.New("the include patterns match nothing in it")
	}
	return cmp.Or(v.conflict, ctx.Err())
}

func (s *session) surveyDisk(ctx context.Context, dest string, existing *fsys.Dir) error {
	v := s.newSurvey()
	if v.dest = dest; !v.looks() {
		existing = nil
	}
	if existing != nil && s.options.DryRun {
		v.deleteExtras(ctx, existing, s.target.Entry.Content, s.include.Empty())
	}
	v.directory(ctx, tree.Open(s.repository, s.target.Entry.Content), existing, nil, s.include.Empty())
	return v.verdict(ctx)
}

// directory returns false at a conflict. blocker is a file where a parent should be.
func (v *survey) directory(ctx context.Context, listing *tree.Listing, existing *fsys.Dir, blocker *string, inherited bool) bool {
	err := v.each(ctx, listing, inherited, func(e *tree.Entry, included bool) bool {
		var sub *fsys.Dir
		var old fsys.Info
		blocker := blocker
		if existing != nil {
			info, err := existing.Lstat(e.Name)
			if err == nil {
				old = info
			}
			if err == nil && (info.Type != tree.Dir || e.Type != tree.Dir) {
				blocker = new(existing.Path(e.Name))
			} else if err == nil {
				if sub, err = existing.OpenDir(e.Name); err == nil {
					defer sub.Close()
				}
			}
			// A real run looks again, and replaces nothing that it then finds.
			if err != nil && !errors.Is(err, fs.ErrNotExist) && (v.options.DryRun || fsys.IsOutOfDescriptors(err)) {
				v.fail(ctx, existing.Path(e.Name), err)
				v.matched = v.matched || included
				return true
			}
		}
		if included {
			foresee := func() (change, error) { return v.foresee(ctx, existing, e, old) }
			if !v.visit(ctx, e, filepath.Join(v.dest, v.path.String()), old.Type, blocker, foresee) {
				return false
			}
		}
		if e.Type != tree.Dir || (included && sub == nil && !v.totalling) {
			return true
		}
		e.Xattrs = nil // or a deep tree would keep them all
		if v.options.DryRun && sub != nil {
			v.deleteExtras(ctx, sub, e.Content, included)
		}
		return v.directory(ctx, listing.Enter(ctx, e), sub, blocker, included)
	})
	v.unreadable = v.unreadable || err != nil
	if err != nil && v.options.DryRun { // a real run meets the error again
		v.fail(ctx, filepath.Join(v.dest, v.path.String()), err)
	}
	return v.conflict == nil
}

// visit takes an entry that is restored to path, where old is now. In a dry run, foresee
// says what would become of that.
func (v *survey) visit(ctx context.Context, e *tree.Entry, path string, old tree.Type, blocker *string, foresee func() (change, error)) bool {
	v.matched = true
	if blocker != nil && *blocker != "" {
		if !v.options.Overwrite {
			v.conflict = inTheWay(*blocker)
			return false
		}
		if v.options.DryRun && *blocker != path {
			v.announce(overwrites, *blocker)
		}
		*blocker = ""
	}
	if e.Type != tree.Dir {
		v.total += e.Content.Size
	}
	if !v.options.DryRun {
		return true
	}
	c, err := creates, error(nil)
	if old != 0 && !v.options.Overwrite {
		c = noChange
	} else if old != 0 {
		c, err = foresee()
	}
	if err != nil {
		v.fail(ctx, path, err)
	} else if v.announce(c, path); e.Type != tree.Dir {
		v.count(e)
	}
	return true
}
