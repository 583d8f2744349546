package packed

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/index"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/format/object"
)

// repacker copies intact objects into new packs, and reads those back.
type repacker struct {
	*cleaner
	intact backend.Intact
	// isMeta, if set, picks the objects that get packs of their own.
	isMeta func(pack.Entry) bool

	data, meta      newPack
	durable         index.Batch
	buffer, scratch []byte
	// pending counts the bytes copied since the last commit, and written all that was published.
	pending int
	written int64
}

// newPack is being filled, unless it is nil.
type newPack struct {
	*pack.Writer
	// sum is the checksum of its objects.
	sum uint32
}

// copy asks lacking what to do about each object that cannot be read or is not intact.
func (r *repacker) copy(ctx context.Context, from blob.Pack, entries []pack.Entry, lacking func(e pack.Entry, cause error) error) error {
	if len(entries) == 0 {
		return nil
	}
	file, _, err := r.b.files.Open(ctx, blob.PackName(from.ID))
	if blob.IsCorrupt(err) {
		for _, e := range entries {
			if err := lacking(e, err); err != nil {
				return err
			}
		}
		return nil
	} else if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	for _, e := range entries {
		r.buffer = slices.Grow(r.buffer[:0], int(e.Length))[:e.Length]
		err := blob.ReadAt(file, r.buffer, int64(e.Offset))
		if r.scratch = append(r.scratch[:0], r.buffer...); err == nil && !r.intact(e.Stored(), r.scratch) {
			err = blob.ErrCorrupt
		}
		if err == nil && e.Class.IsBundle() && e.Head == nil { // the entry is the index's
			e.Head, err = parseHead(r.buffer)
		}
		if err == nil {
			err = r.add(ctx, e)
		} else if blob.IsCorrupt(err) {
			err = lacking(e, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *repacker) add(ctx context.Context, e pack.Entry) (err error) {
	p := &r.data
	if r.isMeta != nil && r.isMeta(e) {
		p = &r.meta
	}
	if p.Writer == nil {
		if p.Writer, err = r.b.files.NewWriter(ctx, r.claim.Owner()); err != nil {
			return err
		}
	}
	r.pending, p.sum = r.pending+len(r.buffer), blob.Checksum(p.sum, r.buffer)
	if err := p.Add(e.Stored(), r.buffer); err != nil || !p.IsFull(r.b.sizes.PackBytes) {
		return err
	}
	return r.publish(ctx, p)
}

func (r *repacker) publish(ctx context.Context, slot *newPack) error {
	full := *slot
	if *slot = (newPack{}); full.Writer == nil {
		return nil
	}
	p, err := full.Publish()
	if err != nil {
		return err
	}
	if err := r.readBack(ctx, full); err != nil {
		// Writers would take its table's word.
		return errors.Join(fmt.Errorf("read back the new %s: %w", blob.PackName(p.ID), err), r.deletePack(ctx, p.ID, false, r.confirmAlone))
	}
	r.durable.Add(p, full.Entries)
	r.written += r.b.files.Usage(ctx, p, false)
	return nil
}

var errNotAsWritten = errors.New("it is not what was written; check the disk")

func (r *repacker) readBack(ctx context.Context, p newPack) error {
	file, size, err := r.b.files.OpenWhole(ctx, p.Id)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	entries, err := pack.ReadTable(file, size)
	var sum uint32
	for offset := 0; offset < p.Size && err == nil; offset += len(r.scratch) {
		length := min(p.Size-offset, maxSpan)
		r.scratch = slices.Grow(r.scratch[:0], length)[:length]
		err = blob.ReadAt(file, r.scratch, int64(offset))
		sum = blob.Checksum(sum, r.scratch)
	}
	if err == nil && (sum != p.sum || !slices.EqualFunc(entries, p.Entries, pack.Entry.SamePlace)) {
		return errNotAsWritten
	} else if err != nil || r.b.files.Shards == nil {
		return err
	}
	return r.b.files.Shards.VerifyShards(ctx, p.Id)
}

// commit makes all that was copied durable, lets readers find it, and returns its packs.
func (r *repacker) commit(ctx context.Context) ([]blob.Pack, error) {
	for _, slot := range []*newPack{&r.data, &r.meta} {
		if err := r.publish(context.WithoutCancel(ctx), slot); err != nil {
			return nil, err
		}
	}
	batch := r.durable
	if r.durable, r.pending = (index.Batch{}), 0; len(batch.Packs) == 0 {
		return nil, nil
	}
	return batch.Packs, r.b.index.Add(ctx, &batch)
}

func (r *repacker) discard() {
	for _, p := range []newPack{r.data, r.meta} {
		if p.Writer != nil {
			p.Discard()
		}
	}
}

// corruptError is a pack that has to stay, since it may have the only copy of something.
type corruptError struct {
	in    blob.Pack
	of    object.Ref
	cause error
}

func (e corruptError) Error() string {
	return fmt.Sprintf("%s was left as it is, since its %s is %v (%v); run repair", blob.PackName(e.in.ID), e.of, object.ErrCorrupt, e.cause)
}

func (corruptError) Unwrap() error { return object.ErrCorrupt }
