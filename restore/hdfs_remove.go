package restore

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// hdfsRemover spares what the patterns leave out. It removes one entry at a time,
// so nothing goes that it has not judged.
type hdfsRemover struct {
	hand hdfsHand
	*selection
	// extras means that it removes what the version lacks, and may leave some.
	extras, dryRun bool
}

// deleteExtrasIn removes from the directory where x stands what its listing lacks.
func (h hdfsHand) deleteExtrasIn(ctx context.Context, x *selection, listing object.Ref, inherited bool) {
	if !h.options.Delete {
		return
	}
	r := hdfsRemover{hand: h, selection: x, extras: true, dryRun: h.options.DryRun}
	err := x.eachExtra(ctx, h.dir(x.path.String()), listing, func(child fsys.Child) {
		x.path.Push(child.Name)
		defer x.path.Pop()
		if _, err := r.remove(ctx, child.Type, inherited); err != nil {
			h.blame(ctx, x.path.String(), err)
		}
	})
	if err != nil && !errors.Is(err, object.ErrDamaged) { // the walk reports damage
		h.blame(ctx, x.path.String(), err)
	}
}

// clearAway removes a directory that is in a file's way, unless any of it is protected.
func (h hdfsHand) clearAway(ctx context.Context, inside string) error {
	if err := h.tryClearAway(ctx, inside, true); err != nil {
		return err
	}
	if !h.options.Delete {
		return h.conn.Remove(h.pathOf(inside)) // which fails if it has gained contents meanwhile
	}
	return h.tryClearAway(ctx, inside, false)
}

func (h hdfsHand) tryClearAway(ctx context.Context, inside string, dryRun bool) error {
	x := &selection{session: h.session}
	for name := range strings.SplitSeq(inside, "/") {
		x.path.Push(name)
	}
	if gone, err := (hdfsRemover{hand: h, selection: x, dryRun: dryRun}).remove(ctx, tree.Dir, true); err != nil || !gone {
		return cmp.Or(err, errProtected)
	}
	return nil
}

// remove takes the entry at the end of path.
func (r hdfsRemover) remove(ctx context.Context, t tree.Type, inherited bool) (gone bool, err error) {
	included, relevant := r.judge(t == tree.Dir, inherited)
	if !relevant || r.spares(t == tree.Dir) {
		return false, nil
	}
	if t == tree.Dir {
		if emptied, err := r.empty(ctx, included); err != nil || !emptied || !included {
			return false, err
		}
	}
	if inside := r.path.String(); !r.dryRun {
		err = r.hand.conn.Remove(r.hand.pathOf(inside))
	} else if r.extras {
		r.report.Notef("would delete %s", r.hand.url(inside))
	}
	if err == nil && r.extras {
		r.deleted.Add(1)
	}
	return err == nil, err
}

func (r hdfsRemover) empty(ctx context.Context, included bool) (emptied bool, err error) {
	inside := r.path.String()
	if info, err := r.hand.lookAt(inside); err == nil && included && !r.dryRun && r.hand.openUp(inside, info) {
		defer func() { _ = r.hand.conn.Chmod(r.hand.pathOf(inside), info.Mode) }() // it may stay, for what is spared in it
	}
	emptied = true
	err = eachChild(ctx, r.hand.dir(inside), func(child fsys.Child) error {
		r.path.Push(child.Name)
		defer r.path.Pop()
		gone, err := r.remove(ctx, child.Type, included)
		emptied = emptied && gone
		return err
	})
	return emptied, err
}
