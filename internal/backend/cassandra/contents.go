package cassandra

import (
	"context"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

var _ backend.Indexed = (*Backend)(nil)

// Contents implements backend.Indexed.
func (b *Backend) Contents(ctx context.Context, visit func(object.ID)) error {
	s := b.newSurveyor(gocql.Quorum)
	whole := []*scanner[contentRow]{s.files, s.blocks}
	if b.striped() {
		whole = whole[:1]
		if err := b.visitStriped(ctx, visit); err != nil {
			return err
		}
	}
	for _, table := range whole {
		scan := func() error {
			return table.each(ctx, func(r contentRow) bool {
				visit(asID(r.key))
				return true
			})
		}
		// Two copies have no quorum with a node down, and one is all that a restore needs.
		if scan() != nil {
			table.level, table.reach = gocql.One, 0
			if err := scan(); err != nil {
				return err
			}
		}
	}
	return nil
}

// visitStriped looks the shards up, since a row of stripes outlives them.
func (b *Backend) visitStriped(ctx context.Context, visit func(object.ID)) error {
	for page, err := range b.stripeScanner().round(ctx, wholeRing().after) {
		if err != nil {
			return err
		}
		for batch := range b.batches(stripesIn(page.rows), presence) {
			if err := b.inspect(ctx, batch, presence); err != nil {
				return err
			}
			for _, s := range batch {
				if s.Count(shard.Intact) >= s.Layout.Data {
					visit(s.ID)
				}
			}
		}
	}
	return nil
}
