package local

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

// repacker copies sound objects into new packs, and reads those back.
type repacker struct {
	*cleaner
	sound backend.Sound
	// isMeta, if set, picks the objects that get packs of their own.
	isMeta func(entry) bool

	data, meta      newPack
	durable         runBatch
	buffer, scratch []byte
	// pending counts the bytes copied since the last commit, and written all that was published.
	pending int
	written int64
}

// newPack is being filled, unless it is nil.
type newPack struct {
	*openPack
	// sum is the checksum of its objects.
	sum uint32
}

// copy asks lacking what to do about each object that cannot be read or is not sound.
func (r *repacker) copy(ctx context.Context, from pack, entries []entry, lacking func(e entry, cause error) error) error {
	if len(entries) == 0 {
		return nil
	}
	file, _, err := r.b.files.Open(ctx, packName(from.id))
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	for _, e := range entries {
		r.buffer = slices.Grow(r.buffer[:0], int(e.length))[:e.length]
		err := readAt(file, r.buffer, int64(e.offset))
		if r.scratch = append(r.scratch[:0], r.buffer...); err == nil && !r.sound(e.stored(), r.scratch) {
			err = errRuined
		}
		if err == nil {
			err = r.add(ctx, e)
		} else if isRuined(err) {
			err = lacking(e, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *repacker) add(ctx context.Context, e entry) (err error) {
	p := &r.data
	if r.isMeta != nil && r.isMeta(e) {
		p = &r.meta
	}
	if p.openPack == nil {
		if p.openPack, err = r.b.files.newPack(ctx); err != nil {
			return err
		}
	}
	r.pending, p.sum = r.pending+len(r.buffer), checksum(p.sum, r.buffer)
	if err := p.add(e.stored(), r.buffer); err != nil || !p.isFull(r.b.sizes.packBytes) {
		return err
	}
	return r.publish(ctx, p)
}

func (r *repacker) publish(ctx context.Context, slot *newPack) error {
	full := *slot
	if *slot = (newPack{}); full.openPack == nil {
		return nil
	}
	p, err := full.publish()
	if err != nil {
		return err
	}
	if err := r.readBack(ctx, full); err != nil {
		// Writers would take its table's word.
		return errors.Join(fmt.Errorf("read back the new %s: %w", packName(p.id), err), r.deletePack(ctx, p.id, false))
	}
	r.durable.add(p, full.entries)
	r.written += r.b.files.Usage(ctx, p, false)
	return nil
}

var errNotAsWritten = errors.New("it is not what was written; check the disk")

func (r *repacker) readBack(ctx context.Context, p newPack) error {
	file, size, err := r.b.files.openWhole(ctx, p.id)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	entries, err := readPackTable(file, size)
	var sum uint32
	for offset := 0; offset < p.size && err == nil; offset += len(r.scratch) {
		length := min(p.size-offset, maxSpan)
		r.scratch = slices.Grow(r.scratch[:0], length)[:length]
		err = readAt(file, r.scratch, int64(offset))
		sum = checksum(sum, r.scratch)
	}
	if err == nil && (sum != p.sum || !slices.Equal(entries, p.entries)) {
		return errNotAsWritten
	} else if err != nil || r.b.files.shards == nil {
		return err
	}
	return r.b.files.shards.VerifyShards(ctx, p.id)
}

// commit makes all that was copied durable, lets readers find it, and returns its packs.
func (r *repacker) commit(ctx context.Context) ([]pack, error) {
	for _, slot := range []*newPack{&r.data, &r.meta} {
		if err := r.publish(context.WithoutCancel(ctx), slot); err != nil {
			return nil, err
		}
	}
	batch := r.durable
	if r.durable, r.pending = (runBatch{}), 0; len(batch.packs) == 0 {
		return nil, nil
	}
	return batch.packs, r.b.index.add(ctx, &batch)
}

func (r *repacker) discard() {
	for _, p := range []newPack{r.data, r.meta} {
		if p.openPack != nil {
			p.discard()
		}
	}
}

// unsoundError is a pack that has to stay, since it may have the only copy of something.
type unsoundError struct {
	in    pack
	of    object.Ref
	cause error
}

func (e unsoundError) Error() string {
	return fmt.Sprintf("%s was left as it is, since its %s is %v (%v); run repair", packName(e.in.id), e.of, object.ErrCorrupt, e.cause)
}

func (unsoundError) Unwrap() error { return object.ErrCorrupt }
