package mirror

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/object"
)

// survey finds the copies that the destination has, and those of them that lack content.
func (m *Mirror) survey(ctx context.Context, log []catalog.Item, isWanted func(*catalog.Item) bool) (h holdings, lacking map[catalog.Number]bool, err error) {
	lacking = map[catalog.Number]bool{}
	err = m.to.Run(ctx, func(ctx context.Context, j *edit.Job) (err error) {
		h, err = readHoldings(ctx, catalog.Of(j.Vault), log[0].Name)
		for i := 0; i < len(log) && err == nil; i++ {
			if copied := h.liveCopy(&log[i]); copied != nil && isWanted(&log[i]) {
				if err = j.CheckStored(ctx, &copied.Root); errors.Is(err, object.ErrDamaged) {
					lacking[log[i].Number], err = true, nil
				}
			}
		}
		return err
	})
	return h, lacking, err
}

// heal stores a version's content again, which gives the ids that its copy refers to.
func (m *Mirror) heal(ctx context.Context, original, copied *catalog.Item) error {
	isWhole := func() error {
		return m.to.Run(ctx, func(ctx context.Context, j *edit.Job) error { return j.CheckStored(ctx, &copied.Root) })
	}
	if err := isWhole(); !errors.Is(err, object.ErrDamaged) { // the version before it had the same gaps
		m.Present++
		return err
	}
	err := m.to.Run(ctx, func(ctx context.Context, j *edit.Job) error {
		root := original.Root
		j.Pool.RewriteMeta.Store(true)
		if err := m.transfer(ctx, j, &root, pair[*catalog.Item]{}); err != nil {
			return err
		}
		defer m.countWritten(j)
		return j.Pin(ctx, root)
	})
	if err != nil {
		return err
	}
	if err := isWhole(); err != nil {
		return fmt.Errorf("its copy could not be healed: %w", err)
	}
	m.Copied, m.Bytes = m.Copied+1, m.Bytes+original.Bytes
	m.report.Notef("healed the copy of %s", &original.Version)
	return nil
}

func (m *Mirror) countWritten(j *edit.Job) {
	m.NewBlocks += j.Pool.NewBlocks.Load()
	m.NewBytes += j.Pool.NewBytes.Load()
	m.StoredBytes += j.Pool.StoredBytes.Load()
}
