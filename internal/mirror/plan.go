package mirror

import (
	"context"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
)

// conflict is something in the destination that only its owner can settle.
type conflict string

func (c conflict) Error() string { return string(c) }

const (
	errMisplaced    conflict = "the destination has newer versions under that name, and no place for this one before them; move those aside with mv"
	errFolder       conflict = "the destination has a folder of that name"
	errRemovedThere conflict = "its copy has been removed from the destination; undelete there brings it back"
	errNotLatest    conflict = "its copy is not the latest in the destination; cp there makes it so"
)

// errUnreadable is for a version whose copy a damaged record may be.
func errUnreadable(record *catalog.Item) error {
	return fmt.Errorf("in the destination %w, and may be its copy; rm it there, and copy again", record.Damage)
}

// plan is how one version is to be copied.
type plan struct {
	// isPresent means that it has a copy, and there is nothing to do.
	isPresent bool
	// insert puts it below later versions, under its own number, and not on top.
	insert bool
	// earlier is the nearest version that has a copy, or nothing.
	earlier pair[*catalog.Item]
}

// planAfresh reads as much of the log again as the plan for log[i] rests on. So a job that
// calls it has itself found the earlier copy live.
func (h *holdings) planAfresh(ctx context.Context, i int) (plan, error) {
	for floor := h.top(); ; {
		fresh, err := h.refresh(ctx, floor)
		if err != nil {
			return plan{}, err
		}
		p, err := h.plan(i)
		if p.insert { // the version before it may just have gone in too
			floor = min(floor, h.log[max(i-1, 0)].Number)
		}
		if p.earlier.copied != nil {
			floor = min(floor, p.earlier.copied.Number)
		}
		if err != nil || floor >= fresh {
			return p, err
		}
	}
}

func (h *holdings) plan(i int) (p plan, err error) {
	at, isPresent := slices.BinarySearch(h.copied, i)
	if isPresent {
		return plan{isPresent: true}, nil
	} else if h.isRemoved(i) {
		return plan{}, errRemovedThere
	}
	var before, after pair[*catalog.Item]
	if at > 0 {
		before = pair[*catalog.Item]{&h.log[h.copied[at-1]], h.liveCopy(h.copied[at-1])}
	}
	if at < len(h.copied) {
		after = pair[*catalog.Item]{&h.log[h.copied[at]], h.liveCopy(h.copied[at])}
	}
	if record := h.suspect(&h.log[i], before.copied, after.copied); record != nil {
		return plan{}, errUnreadable(record)
	}
	if p.insert, err = h.place(i, after); err != nil {
		return plan{}, err
	}
	if p.earlier = before; after.copied != nil && (at == 0 || h.copied[at]-i < i-h.copied[at-1]) {
		p.earlier = after
	}
	return p, nil
}

// suspect returns a damaged record that stands where a copy of v would: under v's number,
// or above that and between the copies of its neighbours, which may be nil.
func (h *holdings) suspect(v, before, after *catalog.Item) *catalog.Item {
	at, found := slices.BinarySearchFunc(h.damaged, v.Number, byNumber)
	if !found && before != nil && before.Number > v.Number {
		at, _ = slices.BinarySearchFunc(h.damaged, before.Number, byNumber)
	}
	if found || (at < len(h.damaged) && (after == nil || h.damaged[at].Number < after.Number)) {
		return h.damaged[at]
	}
	return nil
}

// place says whether log[i] goes in below later, the next version with a copy, or on top.
func (h *holdings) place(i int, later pair[*catalog.Item]) (insert bool, err error) {
	switch v := &h.log[i]; {
	case later.copied != nil && (later.copied.Number != later.original.Number || h.isTaken(v.Number)):
		return false, errMisplaced
	case later.copied != nil:
		return true, nil
	case h.head == nil || h.head.Damage != nil:
		return false, nil
	case h.head.Folder:
		return false, errFolder
	// Stores that overlap may be numbered against their times, so a copy's time is no bar.
	case h.head.Time.After(v.Time) && !h.isCopy(h.head):
		return false, errMisplaced
	}
	return false, nil
}

func (h *holdings) isCopy(it *catalog.Item) bool {
	return isVersion(it) && h.originals[it.Identity()] != nil
}

// checkLatest says why the copy of log's last version may not be what the name shows.
func (h *holdings) checkLatest() error {
	switch last := len(h.log) - 1; {
	case h.liveCopy(last) == nil:
		return nil
	case h.head.Damage != nil:
		return fmt.Errorf("in the destination %w, and hides its copy; rm it there", h.head.Damage)
	case h.isCopy(h.head) && h.head.Identity() != h.log[last].Identity():
		return errNotLatest
	}
	return nil
}
