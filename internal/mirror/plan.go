package mirror

import (
	"context"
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

// holdings are what the destination has of one name.
type holdings struct {
	head *catalog.Item
	// copies has the removed versions too, since whoever removed them does not want them back.
	copies map[catalog.Identity]*catalog.Item
	taken  map[catalog.Number]bool
}

func readHoldings(ctx context.Context, c catalog.Catalog, name catalog.Name) (h holdings, err error) {
	h = holdings{copies: map[catalog.Identity]*catalog.Item{}, taken: map[catalog.Number]bool{}}
	for item, err := range c.History(ctx, name) {
		if err != nil {
			return h, err
		}
		if item.IsLive() && h.head == nil {
			h.head = &item
		}
		if h.taken[item.Number] = item.IsLive() || item.IsRemoved(); !h.taken[item.Number] || item.Folder || item.Damage != nil {
			continue
		}
		if id := item.Identity(); h.copies[id] == nil || !h.copies[id].IsLive() {
			h.copies[id] = &item
		}
	}
	return h, nil
}

func (h holdings) liveCopy(original *catalog.Item) *catalog.Item {
	if copied := h.copies[original.Identity()]; copied != nil && copied.IsLive() {
		return copied
	}
	return nil
}

// place says whether log[i] goes in below later versions, under its own number, or on top.
func (h holdings) place(log []catalog.Item, i int) (insert bool, err error) {
	v := &log[i]
	for later := i + 1; later < len(log); later++ {
		if copied := h.liveCopy(&log[later]); copied != nil {
			if copied.Number != log[later].Number || h.taken[v.Number] {
				return false, errMisplaced
			}
			return true, nil
		}
	}
	if h.head == nil || h.head.Damage != nil {
		return false, nil
	}
	if h.head.Folder {
		return false, errFolder
	}
	// Stores that overlap may be numbered against their times.
	isCopy := slices.ContainsFunc(log[:i], func(earlier catalog.Item) bool { return h.liveCopy(&earlier) == h.head })
	if !isCopy && h.head.Time.After(v.Time) {
		return false, errMisplaced
	}
	return false, nil
}

// showsOlder reports whether the latest here is the copy of another version than log's last.
func (h holdings) showsOlder(log []catalog.Item) bool {
	return h.head != nil && h.head.Identity() != log[len(log)-1].Identity() &&
		slices.ContainsFunc(log, func(v catalog.Item) bool { return v.Identity() == h.head.Identity() })
}

// nearest returns the version next to log[i] that has a copy, or nothing.
func (h holdings) nearest(log []catalog.Item, i int) (p pair[*catalog.Item]) {
	for distance := 1; distance < len(log); distance++ {
		for _, at := range []int{i - distance, i + distance} {
			if at >= 0 && at < len(log) && h.liveCopy(&log[at]) != nil {
				return pair[*catalog.Item]{&log[at], h.liveCopy(&log[at])}
			}
		}
	}
	return p
}
