package edit

import (
	"context"
	"strings"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/tree"
)

// Copy makes to share the content at from, and returns the versions that it made. Of a
// folder it copies each name's latest version.
func (e Editor) Copy(ctx context.Context, from, to string) (made []catalog.Version, err error) {
	source, target, err := e.ends(ctx, from, to)
	if err == nil {
		target, err = e.route(ctx, source, target, to)
	}
	if err != nil {
		return nil, err
	}
	err = e.eachName(ctx, source, target, func(source, target catalog.Spot) error {
		v, _, err := e.copyEntry(ctx, source, target, "cp")
		if err == nil {
			made = append(made, *v)
		}
		return err
	})
	return made, err
}

// copyEntry also returns the source as it was when it was copied.
func (e Editor) copyEntry(ctx context.Context, source, target catalog.Spot, verb string) (made *catalog.Version, from catalog.Spot, err error) {
	err = e.Run(ctx, func(ctx context.Context, j *Job) (err error) {
		var to catalog.Spot
		if from, to, err = e.bothAgain(ctx, source, target); err != nil {
			return err
		}
		d, err := j.NewDraft(to, strings.Join(append([]string{verb + " " + from.Base.String()}, from.Inside...), "/"))
		if err != nil {
			return err
		}
		// A name keeps its earlier versions, so there a copy is exact.
		isWhole := len(to.Inside) == 0
		if isWhole {
			d.Inherited = d.Time
		}
		entry := *from.Entry
		if d.Inherit(&from.Base.Version); isWhole || entry.Type != tree.Dir {
			d.Vacate(to.Inside)
		}
		d.Adopt(&from.Base.Version, &entry, from.Inside, to.Inside)
		entry.Links, entry.Volume = 0, 0
		made, err = d.CommitWith(ctx, Change{Path: to.Inside, Entry: &entry, Merge: !isWhole})
		return err
	})
	return made, from, err
}
