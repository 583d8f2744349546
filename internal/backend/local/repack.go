package local

import (
	"context"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

// repacker copies objects into new packs.
type repacker struct {
	b       *packStore
	open    *openPack
	durable runBatch
	buffer  []byte
	// pending counts the bytes copied since the last commit, and written all that was published.
	pending int
	written int64
}

// copy takes the bytes as they are. With sound, it passes over those that cannot be
// read or are not sound.
func (r *repacker) copy(from pack, entries []entry, sound backend.Sound) error {
	if len(entries) == 0 {
		return nil
	}
	file, _, err := r.b.files.open(packPath(from.id))
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	for _, e := range entries {
		r.buffer = slices.Grow(r.buffer[:0], int(e.length))[:e.length]
		switch err := readAt(file, r.buffer, int64(e.offset)); {
		case sound != nil && (isRuined(err) || (err == nil && !sound(e.stored(), slices.Clone(r.buffer)))):
			continue
		case isRuined(err):
			return fmt.Errorf("%s is %w: %w", packPath(from.id), object.ErrCorrupt, err)
		case err != nil:
			return err
		}
		if err := r.add(e); err != nil {
			return err
		}
	}
	return nil
}

func (r *repacker) add(e entry) (err error) {
	if r.open == nil {
		if r.open, err = r.b.files.newPack(); err != nil {
			return err
		}
	}
	r.pending += len(r.buffer)
	if err := r.open.add(e.id, e.class, r.buffer); err != nil || !r.open.isFull(r.b.sizes) {
		return err
	}
	return r.publish()
}

func (r *repacker) publish() error {
	full := r.open
	if r.open = nil; full == nil {
		return nil
	}
	p, err := full.publish()
	if err == nil {
		r.durable.add(p, full.entries)
		r.written += r.b.files.roomOf(&tally{pack: p})
	}
	return err
}

// commit makes all that was copied durable, and lets readers find it.
func (r *repacker) commit(ctx context.Context) error {
	if err := r.publish(); err != nil || len(r.durable.packs) == 0 {
		return err
	}
	batch := r.durable
	r.durable, r.pending = runBatch{}, 0
	r.b.index.upkeep.Lock()
	defer r.b.index.upkeep.Unlock()
	return r.b.index.addAndMerge(ctx, &batch)
}

func (r *repacker) discard() {
	if r.open != nil {
		r.open.draft.discard()
	}
}
