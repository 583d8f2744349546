package packed

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/index"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/lru"
)

const (
	tableMemory = 8 << 20
	// A job that wants no more heads than this is spared their packs' tables.
	singleHeads = 3
)

// tableHeads takes the heads of a distant pack's bundles from its table, which has them all together.
type tableHeads struct {
	recent headCache
	// tables has encoded heads by their offsets.
	tables *lru.Cache[blob.Pack, map[uint32][]byte]
	misses atomic.Int64
}

func newTableHeads() *tableHeads {
	return &tableHeads{tables: lru.New[blob.Pack, map[uint32][]byte](tableMemory)}
}

func headKey(in blob.ID, offset uint32) string { return fmt.Sprintf("head %s %d", in, offset) }

// errKnownGone is no news, unlike an absence.
var errKnownGone = errors.New("its pack has gone")

// findHead is the cheap way to readHead.
func (b *Backend) findHead(ctx context.Context, at index.Location) (_ *bundle.Head, err error) {
	if b.files.Distant == nil {
		return b.readHead(ctx, at)
	} else if b.files.SeemsGone(at.Pack.ID) {
		return nil, errKnownGone
	}
	defer func() {
		if blob.IsAbsent(err) {
			b.files.NoteGone(at.Pack.ID)
		}
	}()
	m := b.memoryOf(ctx)
	if m == nil {
		return b.readHead(ctx, at)
	}
	return m.heads.recent.load(at, func() ([]byte, error) { return b.findEncodedHead(ctx, m.heads, at) })
}

func (b *Backend) findEncodedHead(ctx context.Context, h *tableHeads, at index.Location) ([]byte, error) {
	shelf, key := b.files.Distant.Shelf(), headKey(at.Pack.ID, at.Offset)
	if backend.JobOf(ctx).TrustsCache {
		if data, found := shelf.Get(key, nil); found {
			return data, nil
		}
	}
	if h.misses.Add(1) > singleHeads {
		if heads, err := b.headsOf(ctx, h, at.Pack); err != nil || heads[at.Offset] != nil {
			return heads[at.Offset], err
		}
	}
	data, err := b.readPlace(ctx, at)
	if err != nil {
		return nil, err
	}
	if _, err = parseHead(data); err == nil {
		shelf.Put(backend.Shelved{Key: key, Data: data})
	}
	return data, err
}

// headsOf finds none in a damaged table.
func (b *Backend) headsOf(ctx context.Context, h *tableHeads, p blob.Pack) (map[uint32][]byte, error) {
	weight := 0
	heads, err := h.tables.Get(ctx, p, 0, func() (map[uint32][]byte, error) {
		t := b.files.ReadListed(ctx, p)
		if t.Err != nil && !blob.IsCorrupt(t.Err) {
			return nil, t.Err
		}
		heads := b.shelveHeads(p, t.Entries)
		for _, head := range heads {
			weight += cap(head) + 64
		}
		return heads, nil
	})
	if weight > 0 {
		h.tables.Reweigh(p, int64(min(weight, tableMemory/2)))
	}
	return heads, err
}

// shelveHeads returns them too.
func (b *Backend) shelveHeads(p blob.Pack, entries []pack.Entry) map[uint32][]byte {
	heads := map[uint32][]byte{}
	var items []backend.Shelved
	for _, e := range entries {
		if e.Head != nil {
			heads[e.Offset] = e.Head.Append(nil)
			items = append(items, backend.Shelved{Key: headKey(p.ID, e.Offset), Data: heads[e.Offset]})
		}
	}
	if items != nil {
		b.files.Distant.Shelf().Put(items...)
	}
	return heads
}
