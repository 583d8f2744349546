package mirror

import (
	"cmp"
	"context"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
)

// holdings are what the destination has of one name, as far as it has been read. All of
// its log is read once, and after that only the top.
type holdings struct {
	destination catalog.Catalog
	// log is the source's versions, oldest first, and originals their positions in it.
	log       []catalog.Item
	originals map[catalog.Identity][]int

	// items has every number with a trace, and damaged those that are live and unreadable.
	// Both rise, as does each list in copies.
	items, damaged []*catalog.Item
	head           *catalog.Item
	// copies has the removed versions too, since whoever removed them does not want them back.
	copies map[catalog.Identity][]*catalog.Item
	// copied are the positions in log that have a live copy, in order.
	copied []int
}

func newHoldings(destination catalog.Catalog, log []catalog.Item) *holdings {
	h := &holdings{
		destination: destination, log: log,
		originals: map[catalog.Identity][]int{}, copies: map[catalog.Identity][]*catalog.Item{},
	}
	for i := range log {
		id := log[i].Identity()
		h.originals[id] = append(h.originals[id], i)
	}
	return h
}

// top returns the highest number that has been read, or 0. New versions land above it.
func (h *holdings) top() catalog.Number {
	if len(h.items) == 0 {
		return 0
	}
	return h.items[len(h.items)-1].Number
}

// refresh reads the log again down to floor, and on to the head if that is lower. It
// returns the number from which all is fresh.
func (h *holdings) refresh(ctx context.Context, floor catalog.Number) (fresh catalog.Number, _ error) {
	var read []*catalog.Item
	var head *catalog.Item
	for item, err := range h.destination.History(ctx, h.log[0].Name) {
		if err != nil {
			return 0, err
		}
		if read = append(read, &item); head == nil && item.IsLive() {
			head = &item
		}
		if head != nil && item.Number <= floor {
			fresh = item.Number
			break
		}
	}
	for len(h.items) > 0 && h.top() >= fresh {
		h.pop()
	}
	for _, item := range slices.Backward(read) {
		h.push(item)
	}
	h.head = head
	return fresh, nil
}

func isDamaged(it *catalog.Item) bool { return it.Damage != nil && it.IsLive() }

func isVersion(it *catalog.Item) bool {
	return it.Damage == nil && !it.Folder && (it.IsLive() || it.IsRemoved())
}

func (h *holdings) push(it *catalog.Item) {
	h.items = append(h.items, it)
	if id := it.Identity(); isVersion(it) {
		h.setCopies(id, append(h.copies[id], it))
	} else if isDamaged(it) {
		h.damaged = append(h.damaged, it)
	}
}

func (h *holdings) pop() {
	it := h.items[len(h.items)-1]
	h.items = h.items[:len(h.items)-1]
	if id := it.Identity(); isVersion(it) {
		h.setCopies(id, h.copies[id][:len(h.copies[id])-1])
	} else if isDamaged(it) {
		h.damaged = h.damaged[:len(h.damaged)-1]
	}
}

func (h *holdings) setCopies(id catalog.Identity, copies []*catalog.Item) {
	h.copies[id] = copies
	for _, i := range h.originals[id] {
		switch at, was := slices.BinarySearch(h.copied, i); {
		case was && h.liveCopy(i) == nil:
			h.copied = slices.Delete(h.copied, at, at+1)
		case !was && h.liveCopy(i) != nil:
			h.copied = slices.Insert(h.copied, at, i)
		}
	}
}

// liveCopy returns the highest copy of log[i] that is live, or nil.
func (h *holdings) liveCopy(i int) *catalog.Item {
	for _, copied := range slices.Backward(h.copies[h.log[i].Identity()]) {
		if copied.IsLive() {
			return copied
		}
	}
	return nil
}

// isRemoved reports whether log[i] has copies, and none of them is live.
func (h *holdings) isRemoved(i int) bool {
	return len(h.copies[h.log[i].Identity()]) > 0 && h.liveCopy(i) == nil
}

// isTaken reports whether n has a record that is live, or that undelete could bring back.
func (h *holdings) isTaken(n catalog.Number) bool {
	at, found := slices.BinarySearchFunc(h.items, n, byNumber)
	return found && (h.items[at].IsLive() || (h.items[at].IsRemoved() && h.items[at].Damage == nil))
}

func byNumber(it *catalog.Item, n catalog.Number) int { return cmp.Compare(it.Number, n) }
