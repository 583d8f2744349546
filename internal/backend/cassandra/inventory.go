package cassandra

import (
	"context"
	"fmt"
	"iter"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

var _ backend.Upkeep = (*Backend)(nil)

// indexRow is a row of existing_blocks. A null reads as zero.
type indexRow struct {
	key          driver.Blob
	kind         int8
	size, length int
}

func (r indexRow) stored() (o backend.Stored, plausible bool) {
	o = backend.Stored{ID: asID(r.key), Kind: object.Kind(r.kind), Size: r.size, Length: r.length}
	return o, o.Kind <= object.Segment && plausibleSize(o.Size) && o.Length > 0 && o.Length <= object.MaxStoredSize
}

func plausibleSize(size int) bool { return size > 0 && size <= object.MaxBlockSize }

func (b *Backend) indexScanner(level gocql.Consistency) *scanner[indexRow] {
	return &scanner[indexRow]{
		backend: b, level: level, table: b.tables.index, skipsGaps: true,
		key: "block_hash", columns: "block_hash, kind, block_size, stored_size",
		fields: func(r *indexRow) []any { return []any{&r.key, &r.kind, &r.size, &r.length} },
	}
}

// Inventory implements backend.Upkeep.
func (b *Backend) Inventory(ctx context.Context, visit func(backend.Stored)) error {
	index, ruined := b.indexScanner(gocql.Quorum), 0
	err := index.each(ctx, func(r indexRow) bool {
		switch o, plausible := r.stored(); {
		case o.ID == object.ID{}: // no lookup can find it
		case plausible:
			visit(o)
		default:
			ruined++
		}
		return true
	})
	if err == nil && b.striped() {
		err = b.visitSpareStripes(ctx, visit)
	}
	switch {
	case err != nil:
		return err
	case index.gaps > 0:
		return fmt.Errorf("%w: the replicas cannot read %d parts of %s; run nodetool scrub and nodetool repair on it",
			object.ErrDamaged, index.gaps, index.table)
	case ruined > 0:
		return fmt.Errorf("%d rows of %s are %w", ruined, index.table, object.ErrCorrupt)
	}
	return nil
}

// partitionRow is the key of a partition of the catalog.
type partitionRow struct{ kind, id driver.Blob }

func (b *Backend) partitionScanner(level gocql.Consistency) *scanner[partitionRow] {
	return &scanner[partitionRow]{
		backend: b, level: level, table: b.tables.catalog,
		key: "kind, id", columns: "kind, id", distinct: true,
		fields: func(r *partitionRow) []any { return []any{&r.kind, &r.id} },
	}
}

// Partitions implements backend.Upkeep.
func (b *Backend) Partitions(ctx context.Context, table backend.Table) iter.Seq2[backend.Partition, error] {
	return func(yield func(backend.Partition, error) bool) {
		catalog := b.partitionScanner(b.listingLevel())
		err := catalog.each(ctx, func(k partitionRow) bool {
			if backend.Table(k.kind) != table {
				return true
			}
			if len(k.id) != len(object.ID{}) {
				yield(backend.Partition{}, fmt.Errorf("the key %.40x in %s is %w", k.id, catalog.table, object.ErrCorrupt))
				return false
			}
			return yield(backend.Partition{Table: table, ID: object.ID(k.id)}, nil)
		})
		if err != nil {
			yield(backend.Partition{}, err)
		}
	}
}

// Estimate implements backend.Upkeep.
func (b *Backend) Estimate(ctx context.Context, s backend.Sweep) (backend.Swept, error) {
	swept := backend.Swept{Complete: true}
	for part, err := range b.survey(ctx, gocql.Quorum, wholeRing().after) {
		if err != nil {
			return backend.Swept{}, err
		}
		_, dead := part.partition(s.Keep)
		tally(&swept, dead)
		swept.Complete = !part.partial
	}
	return swept, nil
}

// tally has no length for content without a row: only reading it would tell.
func tally(swept *backend.Swept, dead []finding) {
	for _, f := range dead {
		if f.kind() == object.Segment {
			swept.Segments++
		} else {
			swept.Blocks++
		}
		if f.plausible {
			swept.Bytes += int64(f.row.Length)
		}
	}
}
