package edit

import (
	"context"
	"slices"

	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/reach"
	"github.com/casstor/casstor/internal/tree"
)

// CheckStored makes sure that the job may share all that root refers to, whether or not a
// version does. If something is gone, its error wraps object.ErrMissing.
func (j *Job) CheckStored(ctx context.Context, root *tree.Entry) error {
	const batchIDs = 512
	var ids []object.ID
	ask := func() error {
		has, err := j.writer.Has(ctx, ids)
		if ids = ids[:0]; err == nil && slices.Contains(has, false) {
			return object.ErrMissing
		}
		return err
	}
	walker := reach.Walker{
		Source: j.Vault,
		Object: func(ref object.Ref, _ bool) error {
			if ids = append(ids, ref.ID); len(ids) == batchIDs {
				return ask()
			}
			return nil
		},
		Damage: func(_ string, err error) error { return err },
	}
	if err := walker.Walk(ctx, root, 0); err != nil || len(ids) == 0 {
		return err
	}
	return ask()
}
