package restore

import (
	"cmp"
	"context"
	"strings"

	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/tree"
)

// hdfsSurvey is a survey beside a destination in HDFS.
type hdfsSurvey struct {
	*survey
	hand hdfsHand
}

func (h hdfsHand) surveyRoot(ctx context.Context, old hdfs.Info) error {
	err := h.checkRelative(h.root)
	switch {
	case err != nil:
	case old.Type == tree.File:
		err = h.checkRootFile(ctx, h.url(""))
	case old.Type == tree.Dir:
		err = h.preflight(ctx, destination{top: hdfsDir{h.dir("")}, shown: h.url(""), absolute: strings.TrimSuffix(h.root, "/"), mode: old.Mode})
		if h.options.DryRun && h.options.Overwrite && !h.keepsOld(true, h.include.Empty(), old) {
			h.announce(foreseeHDFSDirectory(&h.target.Entry, old), h.url(""))
		}
	case h.options.DryRun:
		h.announce(creates, h.url(""))
	}
	if err != nil {
		return err
	}
	v := h.newSurvey()
	root, occupied := &h.target.Entry, old.Type == tree.Dir && !old.Empty && v.looks()
	hdfsSurvey{v, h}.walk(ctx, root, tree.Open(h.repository, root.Content), occupied, nil, h.include.Empty())
	return v.verdict(ctx)
}

// walk looks into dir's place only if that is occupied. blocker is a file where a parent should be.
func (v hdfsSurvey) walk(ctx context.Context, dir *tree.Entry, listing *tree.Listing, occupied bool, blocker *string, inherited bool) {
	h := v.hand
	if occupied && v.options.DryRun {
		h.deleteExtrasIn(ctx, &v.selection, dir.Content, inherited)
	}
	err := v.each(ctx, listing, inherited, func(e *tree.Entry, included bool) bool {
		inside, blocker := v.path.String(), blocker
		var old hdfs.Info
		err := h.canHold(inside, e)
		if err == nil && occupied {
			old, err = h.lookAt(inside)
		}
		if hdfs.IsClusterError(err) || (err != nil && included) {
			// A real run meets the error again.
			if v.matched = true; v.options.DryRun || hdfs.IsClusterError(err) {
				h.blame(ctx, inside, err)
			}
			return true
		}
		if old.Type != 0 && (old.Type != tree.Dir || e.Type != tree.Dir) {
			blocker = new(h.url(inside))
		}
		foresee := func() (change, error) { return h.foreseeOver(ctx, inside, e, old) }
		if included && !v.visit(ctx, e, h.url(inside), old.Type, blocker, foresee) {
			return false
		}
		if occupied := old.Type == tree.Dir && !old.Empty; e.Type == tree.Dir && (occupied || !included || v.totalling) {
			e.Xattrs = nil // or a deep tree would keep them all
			v.walk(ctx, e, listing.Enter(ctx, e), occupied, blocker, included)
		}
		return v.conflict == nil
	})
	if v.unreadable = v.unreadable || err != nil; err != nil && v.options.DryRun {
		h.blame(ctx, v.path.String(), err)
	}
}

// foreseeOver says what restoring e over old would do. Files are always written anew.
func (h hdfsHand) foreseeOver(ctx context.Context, inside string, e *tree.Entry, old hdfs.Info) (change, error) {
	switch {
	case old.Type == tree.Dir && e.Type == tree.Dir:
		return foreseeHDFSDirectory(e, old), nil
	case old.Type != tree.Dir || old.Empty:
		return overwrites, nil
	case !h.options.Delete:
		return noChange, errFullDir
	}
	return overwritesTree, h.tryClearAway(ctx, inside, true)
}

func foreseeHDFSDirectory(e *tree.Entry, old hdfs.Info) change {
	user, group := cmp.Or(ownerName(e.User, e.UID), old.User), cmp.Or(ownerName(e.Group, e.GID), old.Group)
	if e.Mode&^(setuid|setgid) != old.Mode || user != old.User || group != old.Group {
		return changesMetadata
	}
	return noChange
}
