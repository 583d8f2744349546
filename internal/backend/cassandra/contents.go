package cassandra

import (
	"context"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

var _ backend.Indexed = (*Backend)(nil)

// Contents implements backend.Indexed.
func (b *Backend) Contents(ctx context.Context, visit func(object.ID)) error {
	s := b.newSurveyor(gocql.Quorum)
	for _, table := range []*scanner[contentRow]{s.blocks, s.files} {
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
