package edit

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/reach"
	"github.com/casstor/casstor/internal/tree"
)

// CheckStored makes sure that the job may share all that root refers to, whether or not a
// version does. If something is gone, its error wraps object.ErrMissing.
func (j *Job) CheckStored(ctx context.Context, root *tree.Entry) error {
	return j.check(ctx, &j.checked, root, true)
}

// Checked remembers from job to job what CheckLive has found whole in one repository.
type Checked struct{ walker reach.Walker }

// CheckLive is CheckStored for the root of a version that the job has found live. It passes
// over what earlier jobs have checked, since no cleanup takes what a live version refers to.
// What is out of reach counts as missing, since sending it again does no harm.
func (j *Job) CheckLive(ctx context.Context, root *tree.Entry, checked *Checked) error {
	return j.check(ctx, &checked.walker, root, false)
}

func (j *Job) check(ctx context.Context, w *reach.Walker, root *tree.Entry, needsProof bool) error {
	const batchIDs = 512
	var ids []object.ID
	// lack is kept apart, as it is not the fault of the entry that the walk has come to.
	var lack error
	ask := func() error {
		copies, err := j.Repository.OfAllOwners().Find(ctx, j.writer, ids)
		for i := 0; i < len(ids) && err == nil; i++ {
			if !copies[i].IsStored {
				lack = j.search(ctx, ids[i], needsProof)
				err = lack
			}
		}
		if ids = ids[:0]; err != nil {
			return err
		}
		w.Confirm()
		return nil
	}
	w.Source, w.Deferred = j.Repository, true
	w.Damage = func(_ string, err error) error { return cmp.Or(lack, err) }
	w.Object = func(ref object.Ref, _ bool) error {
		if ids = append(ids, ref.ID); len(ids) == batchIDs {
			return ask()
		}
		return nil
	}
	err := w.Walk(ctx, root, 0)
	if err == nil && len(ids) > 0 {
		err = ask()
	}
	if err != nil { // it has taken subtrees for intact before their ids were asked about
		w.Retract()
	}
	w.Confirm()
	return err
}

// search is for a block that was not readily found, which is no proof of its loss.
func (j *Job) search(ctx context.Context, id object.ID, needsProof bool) error {
	in := &thorough{Presence: j.writer, objects: j.Repository.Backend()}
	copies, err := j.Repository.OfAllOwners().Find(ctx, in, []object.ID{id})
	if err != nil || copies[0].IsStored {
		return err
	} else if needsProof && in.unreachable != nil {
		return in.unreachable
	}
	return fmt.Errorf("some of its content is %w", object.ErrMissing)
}

// thorough is a writer's Presence that passes over no bundle.
type thorough struct {
	backend.Presence
	objects     backend.Objects
	unreachable error
}

func (t *thorough) Bundles(ctx context.Context, keys []object.ID) (found [][]*bundle.Head, _ error) {
	for _, key := range keys {
		heads, err := t.objects.AllBundles(ctx, key)
		found, t.unreachable = append(found, slices.DeleteFunc(heads, func(h *bundle.Head) bool { return h == nil })), cmp.Or(t.unreachable, err)
	}
	return found, nil
}
