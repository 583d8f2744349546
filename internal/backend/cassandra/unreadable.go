package cassandra

import (
	"context"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

const maxUnreadableTries = 20

// unreadableEverywhere reports whether each replica, asked several times, fails to
// read its own copy of id. A repair takes what is called corrupt out of use, so
// any other answer from any of them is a no.
func (b *Backend) unreadableEverywhere(ctx context.Context, s objectTable, id object.ID) bool {
	replicas := s.placement.Replicas(id)
	for _, n := range replicas {
		if !b.unreadableOn(ctx, s, id, n) {
			return false
		}
	}
	return len(replicas) > 0
}

// A node that has been slow hands a read at ONE to another, for up to ten minutes. At ALL
// it must read too, but the error names only the replicas that failed first.
func (b *Backend) unreadableOn(ctx context.Context, s objectTable, id object.ID, n *driver.Node) bool {
	level := gocql.One
	for range maxUnreadableTries {
		r := s.query(level, [][]byte{id[:]})
		r.Route = driver.Only(n)
		_, err := b.fetch(ctx, s, r)
		if own := driver.FailedOn(err, n); own || !driver.IsReadFailure(err) {
			return own
		}
		level = gocql.All
	}
	return false
}
