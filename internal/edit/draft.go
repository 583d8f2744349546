package edit

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// Draft is a version in the making.
type Draft struct {
	catalog.Version
	job  *Job
	base *catalog.Item
	// keepTimes leaves directories' times alone when their names change.
	keepTimes bool
}

// NewDraft starts the next version of a spot's name, as a copy of the last. Source says
// what made it.
func (j *Job) NewDraft(at catalog.Spot, source string) (*Draft, error) {
	switch {
	case at.IsFolder():
		return nil, fmt.Errorf("/%s is a folder of names", at.Name)
	case at.Old:
		return nil, errOld(at)
	}
	d := &Draft{job: j, base: at.Base}
	d.Name, d.Time, d.Source = at.Name, time.Now(), source[:min(len(source), catalog.MaxTextSize)]
	d.Host, _ = os.Hostname() // a change matters more than its label
	if b := at.Base; b != nil {
		d.BuildOn(&b.Version)
		j.keepReadable(&b.Version)
	}
	return d, nil
}

// keepReadable comes before a change to v, if that may be a client's. A server would hide the
// administrator's bundles from it.
func (j *Job) keepReadable(v *catalog.Version) {
	if v.Owners != nil && !j.Repository.IsServed() {
		j.Pool.Loose.Store(true)
	}
}

func errOld(at catalog.Spot) error {
	return fmt.Errorf("%s is not the latest version, and cannot be written to", &at.Base.Version)
}

// totals are what an entry counts for in a version.
type totals struct {
	files, bytes int64
	// levels counts the directories on the longest way down, the entry's own included.
	levels int
}

func (j *Job) measure(ctx context.Context, e *tree.Entry, open func() *tree.Listing) (totals, error) {
	if e.Type != tree.Dir {
		return totals{files: 1, bytes: e.Content.Size}, nil
	}
	sum := totals{levels: 1}
	var damage error
	for listing := open(); ; {
		child, err := listing.Next(ctx)
		if errors.Is(err, content.ErrEnd) {
			return sum, errors.Join(damage, ctx.Err())
		} else if err != nil {
			return sum, err
		}
		child.Shrink() // or a deep tree would keep too much
		part, err := j.measure(ctx, &child, func() *tree.Listing { return listing.Enter(ctx, &child) })
		sum = totals{sum.files + part.files, tree.AddSizes(sum.bytes, part.bytes), max(sum.levels, part.levels+1)}
		if errors.Is(err, object.ErrDamaged) {
			damage = err
		} else if err != nil {
			return sum, err
		}
	}
}

// count adds an entry that will stand depth levels below the root.
func (d *Draft) count(ctx context.Context, e *tree.Entry, depth int) error {
	t, err := d.job.measure(ctx, e, func() *tree.Listing { return tree.Open(d.job.Repository, e.Content) })
	if err == nil && depth+t.levels > tree.MaxDepth {
		err = fmt.Errorf("the tree would be past the limit of %d levels", tree.MaxDepth)
	}
	d.Files, d.Bytes = d.Files+t.files, tree.AddSizes(d.Bytes, t.bytes)
	return err
}

// discount takes off what can be read of an entry: damage must not keep it from going.
func (d *Draft) discount(ctx context.Context, e *tree.Entry) error {
	t, err := d.job.measure(ctx, e, func() *tree.Listing { return tree.Open(d.job.Repository, e.Content) })
	if d.Files, d.Bytes = max(d.Files-t.files, 0), max(d.Bytes-t.bytes, 0); errors.Is(err, object.ErrDamaged) {
		return nil
	}
	return err
}
