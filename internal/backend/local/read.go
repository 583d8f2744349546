package local

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/casstor/casstor/internal/object"
)

const (
	// Neighbours this close are read in one call, up to maxSpan bytes.
	maxGap  = 8 << 10
	maxSpan = 1 << 20
)

// Has implements backend.Objects.
func (b *packStore) Has(ctx context.Context, ids []object.ID) ([]bool, error) {
	if err := b.index.catchUp(ctx, reading); err != nil {
		return nil, err
	}
	has := make([]bool, len(ids))
	return has, b.markStored(ctx, reading, &packCheck{}, ids, has)
}

// request is a place, and the position among Get's refs that asked for it.
type request struct {
	place
	index int
}

// Get implements backend.Objects.
func (b *packStore) Get(ctx context.Context, refs []object.Ref, found func(int, []byte)) error {
	if err := b.index.load(ctx); err != nil {
		return err
	}
	ids := make([]object.ID, len(refs))
	for i, ref := range refs {
		ids[i] = ref.ID
	}
	requests, present := make([]request, 0, len(refs)), map[pack]bool{}
	err := b.index.search(ctx, reading, ids, func(i int, p place) bool {
		// Until a cleanup has pruned the index, it also names where objects used to be.
		if _, known := present[p.pack]; !known {
			present[p.pack] = b.files.hasPack(ctx, p.pack.id)
		}
		if present[p.pack] {
			requests = append(requests, request{p, i})
		}
		return present[p.pack]
	})
	if err != nil {
		return err
	}
	slices.SortFunc(requests, func(x, y request) int {
		return cmp.Or(bytes.Compare(x.pack.id[:], y.pack.id[:]), cmp.Compare(x.offset, y.offset))
	})
	for len(requests) > 0 {
		n := 1
		for n < len(requests) && requests[n].pack == requests[0].pack {
			n++
		}
		b.getFromPack(ctx, requests[:n], found)
		requests = requests[n:]
	}
	return nil
}

// getFromPack passes over every failure. Copies will say what it was.
func (b *packStore) getFromPack(ctx context.Context, requests []request, found func(int, []byte)) {
	file, _, err := b.files.Open(ctx, packName(requests[0].pack.id))
	if err != nil {
		return
	}
	defer func() { _ = file.Close() }()
	buffer, _ := b.spans.Get().(*[]byte)
	if buffer == nil {
		buffer = new([]byte)
	}
	defer b.spans.Put(buffer)
	for len(requests) > 0 {
		start, n := int64(requests[0].offset), 1
		for ; n < len(requests) && requests[n].end()-start <= maxSpan; n++ {
			// A repeat gets a read of its own, since found may change the bytes.
			if gap := int64(requests[n].offset) - requests[n-1].end(); gap < 0 || gap > maxGap {
				break
			}
		}
		size := int(requests[n-1].end() - start)
		*buffer = slices.Grow((*buffer)[:0], size)[:size]
		if readAt(file, *buffer, start) == nil {
			for _, r := range requests[:n] {
				found(r.index, (*buffer)[int64(r.offset)-start:][:r.length:r.length])
			}
		}
		requests = requests[n:]
	}
}

// Copies implements backend.Objects. It looks again for as long as the index
// names new places, since a cleanup may be moving the object.
func (b *packStore) Copies(ctx context.Context, ref object.Ref, accept func([]byte) bool) error {
	var places []place
	var unreachable error
	for tried := 0; ; {
		if err := b.index.catchUp(ctx, reading); err != nil {
			return err
		}
		var err error
		if places, err = b.index.placesOf(ctx, ref.ID, places); err != nil {
			return err
		}
		if tried == len(places) {
			return cmp.Or(unreachable, ctx.Err())
		}
		for ; tried < len(places); tried++ {
			switch stored, err := b.readPlace(ctx, places[tried]); {
			case isGone(err):
			case err != nil && !isRuined(err):
				unreachable = err
			case accept(stored):
				return nil
			}
		}
	}
}

func (b *packStore) readPlace(ctx context.Context, p place) ([]byte, error) {
	file, _, err := b.files.Open(ctx, packName(p.pack.id))
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	stored := make([]byte, p.length)
	if err := readAt(file, stored, int64(p.offset)); err != nil {
		return nil, err
	}
	return stored, nil
}
