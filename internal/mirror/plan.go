package mirror

import (
	"context"
	"errors"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
)

// errMisplaced keeps an old version from passing for a name's latest.
var errMisplaced = errors.New("the destination has newer versions under that name, and no place for this one before them; move those aside with mv")

// identity is what a version keeps when it is copied, moved or rewritten.
type identity struct {
	sec, nsec    int64
	host, source string
}

func identify(v *catalog.Version) identity {
	return identity{v.Time.Unix(), int64(v.Time.Nanosecond()), v.Host, v.Source}
}

// holdings are what the destination has of one name.
type holdings struct {
	head *catalog.Item
	// copies has the removed versions too, since whoever removed them does not want them back.
	copies map[identity]*catalog.Item
	taken  map[catalog.Number]bool
}

func readHoldings(ctx context.Context, c catalog.Catalog, name catalog.Name) (h holdings, err error) {
	h = holdings{copies: map[identity]*catalog.Item{}, taken: map[catalog.Number]bool{}}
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
		if id := identify(&item.Version); h.copies[id] == nil || !h.copies[id].IsLive() {
			h.copies[id] = &item
		}
	}
	return h, nil
}

func (h holdings) liveCopy(original *catalog.Item) *catalog.Item {
	if copied := h.copies[identify(&original.Version)]; copied != nil && copied.IsLive() {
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

var errFolder = errors.New("the destination has a folder of that name")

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
