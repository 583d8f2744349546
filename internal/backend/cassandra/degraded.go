package cassandra

import (
	"errors"
	"strings"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

// levelOf returns the level that asks so many replicas. CQL has none above three.
func levelOf(replicas int) (gocql.Consistency, bool) {
	level, ok := map[int]gocql.Consistency{1: gocql.One, 2: gocql.Two, 3: gocql.Three}[replicas]
	return level, ok
}

// meetingQuorum is how many replicas have, between them, all that a quorum has taken.
func meetingQuorum(copies Counts) int { return copies.Total() - quorum(copies) + 1 }

// degradable lets a read of a table at QUORUM go on when a datacenter is lost. Half of an even
// number of replicas still give a true answer. Fewer are asked only once Cassandra has given the
// others up, and with a warning. No cleanup reads so, and forget heeds the warning.
func (b *Backend) degradable(table string, r driver.Request) driver.Request {
	copies := b.metaCopies
	if strings.HasPrefix(table, b.location.dataKeyspace()+".") {
		copies = b.dataCopies
	}
	if r.Consistency != gocql.Quorum || len(copies) < 2 || b.listingLevel() == gocql.All {
		return r
	}
	r.Degrade = func(level gocql.Consistency, failure error) gocql.Consistency {
		half, isLevel := levelOf(meetingQuorum(copies))
		unavailable, isDown := errors.AsType[*gocql.RequestErrUnavailable](failure)
		switch {
		case level == gocql.Quorum && isLevel && meetingQuorum(copies) < quorum(copies) && (!isDown || unavailable.Required == quorum(copies)):
			return half
		case isDown:
			b.mayBeStale.Store(true)
			return gocql.LocalQuorum
		}
		return level
	}
	return r
}
