package cassandra

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
)

// maxHeadBytesPerCall is where Bundles stops reading heads.
const maxHeadBytesPerCall = 8 << 20

// Bundles implements backend.Presence.
func (b *Backend) Bundles(ctx context.Context, keys []object.ID) ([][]*bundle.Head, error) {
	found := make([][]*bundle.Head, len(keys))
	if !b.bundled.Load() {
		return found, ctx.Err()
	}
	named, err := b.readKeys(ctx, keys)
	if err != nil {
		return nil, err
	}
	// Every key's first bundle comes before any key's second, in case not all are read.
	heads := map[object.ID]*bundle.Head{}
	var unread []object.ID
	for rank := range backend.MaxBundles {
		for _, ids := range named {
			if rank >= len(ids) {
				continue
			}
			if _, seen := heads[ids[rank]]; !seen {
				if heads[ids[rank]] = b.heads.get(ids[rank]); heads[ids[rank]] == nil {
					unread = append(unread, ids[rank])
				}
			}
		}
	}
	size := 0
	for ids := range slices.Chunk(unread, headsPerPage) {
		read, err := b.readHeads(ctx, ids)
		if err != nil {
			return nil, err
		}
		for id, head := range read {
			if heads[id] = head; head != nil {
				size += headWeight(head)
				b.heads.put(head)
			}
		}
		if size > maxHeadBytesPerCall {
			break
		}
	}
	for i, key := range keys {
		for _, id := range named[key] {
			if head := heads[id]; head != nil && hasKey(head, key) {
				found[i] = append(found[i], head)
			}
		}
	}
	return found, nil
}

// hasKey is asked because a row of keys, unlike a head, has no hash to vouch for it.
func hasKey(head *bundle.Head, key object.ID) bool {
	sketch := bundle.Sketch(binary.LittleEndian.Uint64(key[:]))
	isSketch := sketch != 0 && sketch.Key() == key
	return slices.ContainsFunc(head.Members, func(m bundle.Member) bool { return m.ID == key || isSketch && m.Sketch == sketch })
}

// AllBundles implements backend.Objects. As in Copies, only a read at ALL proves that there are no more.
func (b *Backend) AllBundles(ctx context.Context, key object.ID) (heads []*bundle.Head, unreachable error) {
	if err := b.noticeUpgrade(ctx); err != nil || !b.bundled.Load() {
		return nil, err
	}
	collect := func(ids []driver.Blob) {
		for some := range slices.Chunk(ids, headsPerPage) {
			more, err := b.recoverHeads(ctx, some)
			heads, unreachable = append(heads, more...), cmp.Or(unreachable, err)
		}
	}
	if err := b.eachBundleOf(ctx, gocql.All, key, collect); err != nil {
		heads, unreachable = nil, err
		if err := b.eachBundleOf(ctx, gocql.Quorum, key, collect); err != nil {
			unreachable = err
		}
	}
	return slices.DeleteFunc(heads, func(h *bundle.Head) bool { return h != nil && !hasKey(h, key) }), unreachable
}

// recoverHeads turns to a bundle's content where its row fails. It leaves out the bundles of
// which nothing is left, and gives nil for those whose head is ruined.
func (b *Backend) recoverHeads(ctx context.Context, bundles []driver.Blob) (heads []*bundle.Head, unreachable error) {
	ids := make([]object.ID, len(bundles))
	for i, column := range bundles {
		ids[i] = asID(column)
	}
	read, err := b.readHeads(ctx, ids)
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		head, exists := read[id]
		if head == nil {
			if err := b.Copies(ctx, object.Ref{ID: id}, func(stored []byte) bool {
				exists = true
				head, _ = headOf(backend.Object{ID: id, Data: stored})
				return head != nil
			}); err != nil {
				unreachable = err
				continue
			}
		}
		if exists {
			heads = append(heads, head)
		}
	}
	return heads, unreachable
}

// visitWithNeeds fails with object.ErrCorrupt if it cannot tell what a bundle needs.
func (b *Backend) visitWithNeeds(ctx context.Context, bundles map[object.ID]bool, visit func(object.ID)) error {
	ids := make([]driver.Blob, 0, len(bundles))
	for id := range bundles {
		visit(id)
		ids = append(ids, id[:])
	}
	for some := range slices.Chunk(ids, headsPerPage) {
		heads, err := b.recoverHeads(ctx, some)
		if err != nil {
			return err
		}
		for _, head := range heads {
			if head == nil {
				return fmt.Errorf("the head of a bundle is %w", object.ErrCorrupt)
			}
			for _, need := range head.Needs {
				visit(need.ID)
			}
		}
	}
	return nil
}

// headOf goes by the bytes, so that no bundle is ever stored as a plain block. It returns
// nil for any other object.
func headOf(o backend.Object) (head *bundle.Head, encoded []byte) {
	if o.Kind != object.Block {
		return nil, nil
	}
	head, body, err := bundle.ParseHead(o.Data)
	if err != nil || head.ID != o.ID {
		return nil, nil
	}
	return head, o.Data[:len(o.Data)-len(body)]
}

// bundleWrites stores the heads and keys of the bundles among objects. Whoever writes a
// bundle writes the same rows, so they never conflict.
func (b *Backend) bundleWrites(ctx context.Context, objects []backend.Object, timestamp int64) ([]write, error) {
	var heads []driver.Item
	var encodings [][]byte
	var keys []keyRow
	for _, o := range objects {
		head, encoded := headOf(o)
		if head == nil && o.Head != nil {
			return nil, fmt.Errorf("bundle %s does not begin with its head", o.ID)
		} else if head == nil {
			continue
		}
		heads = append(heads, driver.Item{Index: len(encodings), ID: o.ID, Bytes: len(encoded) + rowOverhead})
		encodings = append(encodings, slices.Clone(encoded))
		for _, key := range head.Keys() {
			keys = append(keys, keyRow{key, o.ID})
		}
	}
	if len(heads) == 0 {
		return nil, nil
	}
	if err := b.noticeUpgrade(ctx); err != nil {
		return nil, err
	} else if !b.bundled.Load() {
		return nil, fmt.Errorf("a bundle needs the table %s, which format 1 lacks; run casstor upgrade", b.tables.heads)
	}
	writes := b.keyWrites("INSERT INTO "+b.tables.keys+" (key, bundle) VALUES (?, ?)", keys, gocql.Quorum, timestamp)
	insert := "INSERT INTO " + b.tables.heads + " (bundle, head) VALUES (?, ?)"
	for _, g := range b.meta.Group(heads, driver.Limit{Items: rowsPerBatch, Bytes: batchBytes}) {
		r := driver.Request{Consistency: gocql.Quorum, Timestamp: timestamp, Route: g.Route}
		for _, item := range g.Items {
			r.Statements = append(r.Statements, driver.Statement{CQL: insert, Values: []any{item.ID[:], encodings[item.Index]}})
		}
		writes = append(writes, write{b.tables.heads, r})
	}
	return writes, nil
}
