package array

import (
	"fmt"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/fs/oserror"
)

const stampPrefix = "stamp-"

// stamp is a random name for one point in an array's history. Each change gets a new one,
// so a copy that is changed no longer has the original's, wherever it lies.
type stamp struct {
	id blob.ID
	// keptFor is zero in a disk's own stamp. Otherwise that disk is away, and may have this one.
	keptFor blob.ID
}

func (s stamp) isOwn() bool { return s.keptFor == blob.ID{} }

func (s stamp) name() string {
	if s.isOwn() {
		return stampPrefix + s.id.String()
	}
	return stampPrefix + s.id.String() + "-" + s.keptFor.String()
}

func parseStamp(name string) (s stamp, ok bool) {
	ids, ok := strings.CutPrefix(name, stampPrefix)
	if !ok {
		return s, false
	}
	id, keptFor, _ := strings.Cut(ids, "-")
	s.id, _ = blob.ParseID(id)
	s.keptFor, _ = blob.ParseID(keptFor)
	return s, s.name() == name
}

// history is the stamps on one disk.
type history []stamp

func historyIn(names []string) (h history) {
	for _, name := range names {
		if s, ok := parseStamp(name); ok {
			h = append(h, s)
		}
	}
	return h
}

func (h history) without(unwanted func(stamp) bool) history {
	return slices.DeleteFunc(slices.Clone(h), unwanted)
}

func (h history) own() history { return h.without(func(s stamp) bool { return !s.isOwn() }) }

// expects reports whether the disk with this history knows where the other one stands.
func (h history) expects(disk blob.ID, other history) bool {
	return slices.ContainsFunc(other, func(s stamp) bool {
		return s.isOwn() && (slices.Contains(h, s) || slices.Contains(h, stamp{s.id, disk}))
	})
}

// toKeepFor returns the stamps that a disk may have got together with this one.
func (h history) toKeepFor(disk blob.ID) (kept history) {
	own := h.own()
	// The last change was completed here, and that disk had left by then.
	if len(own) == 1 && slices.ContainsFunc(h, func(s stamp) bool { return s.keptFor == disk }) {
		return nil
	}
	for _, s := range own {
		kept = append(kept, stamp{s.id, disk})
	}
	return kept
}

func (d volume) addStamps(h history) error { return d.changeStamps(h, d.Touch) }

func (d volume) changeStamps(h history, change func(rel string) error) error {
	for _, s := range h {
		if err := change(s.name()); err != nil {
			return err
		}
	}
	if len(h) == 0 {
		return nil
	}
	return d.SyncDir(".")
}

// advance comes before the first change under the catalog's lock. All disks get the new
// stamp before any loses an old one, so that any two still agree after a crash.
func (v *view) advance() error {
	if v.history != nil {
		return nil
	}
	before, fresh := v.holders(), history{{id: blob.NewID()}}
	if err := v.changeOrDrop(func(m *memberDisk) error { return m.disk.addStamps(fresh) }); err != nil {
		return err
	}
	kept := v.stampsToKeep(before)
	err := v.changeOrDrop(func(m *memberDisk) error { return m.disk.addStamps(kept.without(m.seen.history.has)) })
	if err != nil {
		return err
	}
	err = v.changeOrDrop(func(m *memberDisk) error {
		old := m.seen.history.without(kept.has)
		// Its own go last, since having only one says that the rest is done.
		if err := m.disk.changeStamps(old.without(stamp.isOwn), m.disk.Remove); err != nil {
			return err
		}
		return m.disk.changeStamps(old.own(), m.disk.Remove)
	})
	if err == nil {
		v.history = slices.Concat(fresh, kept)
	}
	return err
}

func (h history) has(s stamp) bool { return slices.Contains(h, s) }

// stampsToKeep gathers all that witnesses know of the disks that are not here. That
// includes those that are no members, which an old or an unfinished membership may list.
func (v *view) stampsToKeep(witnesses []*memberDisk) (kept history) {
	holders := v.holders()
	for _, w := range witnesses {
		known := w.seen.history.without(func(s stamp) bool {
			return s.isOwn() || slices.ContainsFunc(holders, func(m *memberDisk) bool { return m.id == s.keptFor })
		})
		for _, m := range v.absent() {
			known = append(known, w.seen.history.toKeepFor(m.id)...)
		}
		kept = append(kept, known.without(kept.has)...)
	}
	return kept
}

// keepStampFor is for disks that are about to join or leave. Whichever membership holds
// after a crash, they are then still known.
func (v *view) keepStampFor(members []*memberDisk) error {
	var kept history
	for _, m := range members {
		kept = append(kept, stamp{v.history.own()[0].id, m.id})
	}
	return v.changeOrDrop(func(m *memberDisk) error { return m.disk.addStamps(kept) })
}

// changeOrDrop changes all disks that are there, and counts as away those on which that fails.
func (v *view) changeOrDrop(change func(*memberDisk) error) error {
	holders := v.holders()
	var failure error
	for i, err := range tryEach(holders, change) {
		if m := holders[i]; err != nil {
			failure = m.blame(err)
			v.members[slices.Index(v.members, m)] = m.asAway(unwritable(err))
		}
	}
	if len(v.voters()) < v.quorum {
		return failure
	}
	return nil
}

func unwritable(err error) error {
	return fmt.Errorf("it cannot be written: %w", oserror.WithoutPath(err))
}
