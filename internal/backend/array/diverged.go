package array

import (
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend/blob"
)

var errStranger = errors.New("its history is not that of the other disks, so it comes from a copy or a snapshot; " +
	"if they are the right ones, give repair an empty replacement")

// witness is a directory that claims to be one of an array's disks.
type witness struct {
	*site
	id blob.ID
	// rivals are the witnesses whose histories cannot be reconciled with this one's.
	rivals []*witness
}

func (w *witness) agreesWith(other *witness) bool {
	a, b := w.history, other.history
	// Deleting the stamps on all of them is how a user vouches for disks.
	return a.expects(other.id, b) || b.expects(w.id, a) || len(a)+len(b) == 0
}

// disputes returns the witnesses that have rivals. A disk without a seat matters only if
// it brings a newer roster.
func (r roster) disputes(sites []*site) []*witness {
	var all []*witness
	for _, at := range sites {
		id, ok := at.diskOf(r.array)
		if !ok || (!r.hasSeat(id) && at.newer == nil) {
			continue
		}
		w := &witness{site: at, id: id}
		for _, other := range all {
			if !w.agreesWith(other) {
				w.rivals, other.rivals = append(w.rivals, other), append(other.rivals, w)
			}
		}
		all = append(all, w)
	}
	return slices.DeleteFunc(all, func(w *witness) bool { return len(w.rivals) == 0 })
}

// dismiss marks the disks that could be right only if more were wrong than parity covers.
// It fails unless that settles every dispute.
func (r roster) dismiss(disputes []*witness) error {
	strangers := 0
	for _, w := range disputes {
		if w.stranger = len(w.rivals) > r.layout.Parity; w.stranger {
			strangers++
		}
	}
	isBelieved := func(w *witness) bool { return !w.stranger }
	for _, w := range disputes {
		if strangers > r.layout.Parity || (isBelieved(w) && slices.ContainsFunc(w.rivals, isBelieved)) {
			return fmt.Errorf("the disks %q and %q have different histories, and either side may come from a copy or a snapshot; "+
				"take the wrong side away, and name a disk of the other", dirsOf(w.rivals[0].rivals), dirsOf(w.rivals))
		}
	}
	return nil
}

func dirsOf(witnesses []*witness) (dirs []string) {
	for _, w := range witnesses {
		dirs = append(dirs, w.dir)
	}
	return dirs
}
