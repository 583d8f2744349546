package mirror

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/tree"
)

func (m *Mirror) copyVersion(ctx context.Context, log []catalog.Item, i int) error {
	err := m.to.Run(ctx, func(ctx context.Context, j *edit.Job) error { return m.try(ctx, j, log, i) })
	if errors.Is(err, object.ErrDamaged) {
		if live, liveErr := m.from.StillLive(ctx, &log[i]); liveErr == nil && !live {
			m.report.Notef("%s was removed or rewritten during the copy", &log[i].Version)
			return nil
		}
	}
	if err = m.passOver(log[i].String(), err); err != nil {
		return fmt.Errorf("%s: %w", &log[i].Version, err)
	}
	return nil
}

func (m *Mirror) try(ctx context.Context, j *edit.Job, log []catalog.Item, i int) error {
	c, v := j.Catalog(), log[i].Version
	h, err := readHoldings(ctx, c, v.Name)
	if err != nil {
		return err
	} else if h.liveCopy(&log[i]) != nil { // another copy is running
		m.Present++
		return nil
	}
	insert, err := h.place(log, i)
	if err != nil {
		return err
	}
	earlier := h.nearest(log, i)
	if earlier.copied != nil {
		if err := j.CheckStored(ctx, &earlier.copied.Root); errors.Is(err, object.ErrDamaged) {
			// The same listings will come again, and a corrupt copy counts as stored.
			j.Pool.RewriteMeta.Store(true)
			earlier = pair[*catalog.Item]{}
		} else if err != nil {
			return err
		}
	}
	if err := m.transfer(ctx, j, &v.Root, earlier); err != nil {
		return err
	}
	if err := j.Pin(ctx, v.Root); err != nil {
		return err
	}
	v.NewBytes, v.StoredBytes = j.Pool.NewBytes.Load(), j.Pool.StoredBytes.Load()
	m.countWritten(j)
	if insert {
		err = c.Insert(ctx, &v)
	} else {
		err = c.Record(ctx, &v, func(head *catalog.Item) error {
			if head != nil && head.Folder {
				return errFolder
			}
			return catalog.OnTopOf(h.head)(head)
		})
	}
	if err == nil {
		m.Copied, m.Bytes = m.Copied+1, m.Bytes+v.Bytes
	}
	return err
}

// transfer gives root its content in the destination.
func (m *Mirror) transfer(ctx context.Context, j *edit.Job, root *tree.Entry, earlier pair[*catalog.Item]) (err error) {
	t := transfer{job: j, fetcher: m.fetcher, report: m.report}
	var roots pair[*tree.Entry]
	listings := pair[*tree.Peeker]{&tree.Peeker{}, &tree.Peeker{}}
	if earlier.copied != nil {
		if roots = (pair[*tree.Entry]{&earlier.original.Root, &earlier.copied.Root}); roots.original.Type == tree.Dir && roots.copied.Type == tree.Dir {
			listings = pair[*tree.Peeker]{tree.OpenPeeker(m.source, roots.original.Content), tree.OpenPeeker(j.Vault, roots.copied.Content)}
		}
	}
	if root.Type == tree.Dir {
		root.Content, err = t.directory(ctx, tree.OpenPeeker(m.source, root.Content), listings)
	} else if !reuse(root, roots) {
		err = t.files(ctx, []*tree.Entry{root})
	}
	return err
}
