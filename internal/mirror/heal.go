package mirror

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/format/object"
)

// survey reads all of the destination's log, and finds the positions in the source's whose
// copies lack content.
func (m *Mirror) survey(ctx context.Context, h *holdings, isWanted func(i int) bool) (lacking map[int]bool, err error) {
	lacking = map[int]bool{}
	return lacking, m.to.Run(ctx, func(ctx context.Context, j *edit.Job) error {
		if _, err := h.refresh(ctx, 0); err != nil {
			return err
		}
		for _, i := range h.copied {
			if !isWanted(i) {
				continue
			}
			err := j.CheckLive(ctx, &h.liveCopy(i).Root, &m.checked)
			if errors.Is(err, object.ErrDamaged) {
				lacking[i] = true
			} else if err != nil {
				return err
			}
		}
		return nil
	})
}

// heal stores a version's content again, which gives the ids that its copy refers to.
func (m *Mirror) heal(ctx context.Context, original, copied *catalog.Item) error {
	isWhole := func() error {
		return m.to.Run(ctx, func(ctx context.Context, j *edit.Job) error { return j.CheckLive(ctx, &copied.Root, &m.checked) })
	}
	if err := isWhole(); err == nil { // the version before it had the same gaps
		m.Present++
		return nil
	} else if !errors.Is(err, object.ErrDamaged) {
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
