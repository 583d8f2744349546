package edit

import (
	"context"
	"fmt"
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
			return fmt.Errorf("some of its content is %w", object.ErrMissing)
		}
		return err
	}
	j.checked.Source, j.checked.Damage = j.Vault, func(_ string, err error) error { return err }
	j.checked.Object = func(ref object.Ref, _ bool) error {
		if ids = append(ids, ref.ID); len(ids) == batchIDs {
			return ask()
		}
		return nil
	}
	err := j.checked.Walk(ctx, root, 0)
	if err == nil && len(ids) > 0 {
		err = ask()
	}
	if err != nil { // it has taken subtrees for sound before their ids were asked about
		j.checked = reach.Walker{}
	}
	return err
}
