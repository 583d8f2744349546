package cassandra

import (
	"context"
	"fmt"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

// doubtRow has data while some version may lack an object.
const doubtRow = " WHERE kind = 'doubt'" + onlyRow

var _ backend.Vouching = (*Backend)(nil)

// Vouches implements backend.Vouching.
func (b *Backend) Vouches(ctx context.Context) (bool, error) {
	var doubt driver.Blob
	if _, err := readRow(ctx, b.client, driver.Query(gocql.Quorum, "SELECT data FROM "+b.tables.catalog+doubtRow), &doubt); err != nil {
		return false, fmt.Errorf("read from %s: %w", b.tables.catalog, err)
	}
	return len(doubt) == 0, nil
}

// Doubt implements backend.Vouching. Only a marking that begins in a later epoch can lift it.
func (b *Backend) Doubt(ctx context.Context) error {
	now, _, err := b.readEpoch(ctx)
	if err != nil {
		return err
	}
	return b.doubtIn(ctx, gocql.Quorum, now)
}

func (b *Backend) doubtIn(ctx context.Context, level gocql.Consistency, now epoch) error {
	return b.writeDoubt(ctx, level, []byte{1}, now.lastTick())
}

func (b *Backend) liftDoubt(ctx context.Context, markedIn epoch) error {
	return b.writeDoubt(ctx, gocql.Quorum, []byte{}, markedIn.lastTick()-1)
}

func (b *Backend) writeDoubt(ctx context.Context, level gocql.Consistency, doubt []byte, timestamp int64) error {
	r := driver.Query(level, "UPDATE "+b.tables.catalog+" SET data = ?"+doubtRow, doubt)
	r.Timestamp = timestamp
	return b.applyOne(ctx, write{b.tables.catalog, r})
}
