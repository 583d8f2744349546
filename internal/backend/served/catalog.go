package served

import (
	"context"
	"iter"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/protocol"
	"github.com/casstor/casstor/internal/format/object"
)

// CreateRecord implements backend.Catalog.
func (b *Backend) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return b.link.do(ctx, createCall(key, data))
}

func createCall(key backend.RecordKey, data []byte) call {
	return call{op: protocol.CreateRecord, body: append(protocol.AppendKey(nil, key), data...)}
}

// ReadRecord implements backend.Catalog.
func (b *Backend) ReadRecord(ctx context.Context, key backend.RecordKey) ([]byte, error) {
	return b.link.one(ctx, call{op: protocol.ReadRecord, body: protocol.AppendKey(nil, key)})
}

// Records implements backend.Catalog. Its pages grow, as most callers want only the first record or two.
func (b *Backend) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	return func(yield func(backend.Record, error) bool) {
		marks := map[backend.Slot]bool{}
		for q := (protocol.PageQuery{RecordKey: backend.RecordKey{Partition: p}, Limit: 4}); ; q.Limit = min(8*q.Limit, protocol.MaxPage) {
			page, hasMore, err := b.readPage(ctx, q)
			if err != nil {
				yield(backend.Record{}, err)
				return
			}
			for _, record := range page {
				if q.Slot = record.Slot; len(record.Data) == 0 {
					marks[record.Slot] = true
				} else if p.Table == backend.Versions && !marks[markOf(q.RecordKey).Slot] {
					b.noteLive(q.RecordKey)
				}
				if !yield(record, nil) {
					return
				}
			}
			if !hasMore {
				return
			}
		}
	}
}

// markOf is the address of what removes a version's record. It comes before that in a listing.
func markOf(key backend.RecordKey) backend.RecordKey {
	key.Slot += backend.MarkSuffix
	return key
}

func (b *Backend) readPage(ctx context.Context, q protocol.PageQuery) (page []backend.Record, hasMore bool, _ error) {
	var last backend.Slot
	err := b.link.do(ctx, call{
		op: protocol.Records, body: q.Append(nil),
		start: func() { page, hasMore, last = nil, false, q.Slot },
		each: func(tag int, data []byte) error {
			switch slot := backend.Slot(data); {
			case tag == protocol.SlotTag && len(page) < q.Limit && slot.Valid() && (last == "" || slot < last):
				page, last = append(page, backend.Record{Slot: slot}), slot
			case tag == protocol.RecordTag && page != nil:
				page[len(page)-1].Data = slices.Clone(data)
			case tag == protocol.MoreTag && page != nil:
				hasMore = true
			default:
				return protocol.ErrMalformed
			}
			return nil
		},
	})
	return page, hasMore, err
}

// Partitions implements backend.Upkeep. It yields only the client's own logs.
func (b *Backend) Partitions(ctx context.Context, table backend.Table) iter.Seq2[backend.Partition, error] {
	return func(yield func(backend.Partition, error) bool) {
		var ids []object.ID
		err := errUpkeep
		if table == backend.Versions {
			err = b.link.do(ctx, call{op: protocol.Names, start: func() { ids = nil }, each: func(_ int, id []byte) error {
				if len(id) != len(object.ID{}) {
					return protocol.ErrMalformed
				}
				ids = append(ids, object.ID(id))
				return nil
			}})
		}
		if err != nil {
			yield(backend.Partition{}, err)
			return
		}
		for i := 0; i < len(ids) && yield(backend.Partition{Table: table, ID: ids[i]}, nil); i++ {
		}
	}
}
