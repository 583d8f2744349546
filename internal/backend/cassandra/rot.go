package cassandra

import (
	"context"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/object"
)

// rottenEverywhere reports whether each replica, asked several times, fails to
// read its own copy of id. A repair deletes what is called corrupt, so any other
// answer from any of them is a no.
func (b *Backend) rottenEverywhere(ctx context.Context, s shelf, id object.ID) bool {
	replicas := s.placement.Replicas(id)
	for _, n := range replicas {
		r := s.query(gocql.One, [][]byte{id[:]})
		r.Route = driver.Only(n)
		if _, err := b.fetch(ctx, s, r); !driver.FailedOn(err, n) {
			return false
		}
	}
	return len(replicas) > 0
}
