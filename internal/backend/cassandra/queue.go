package cassandra

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

const (
	// queueRow names the cleanup that waits, in cleaner. Every release looks for the
	// epoch by its row's name, so this one is in nobody's way.
	queueRow = " WHERE name = 'queue'"
	// queueTimeout keeps an outage from being waited out twice, here and in Begin.
	queueTimeout = 3 * time.Second
)

var errQueueTaken = fmt.Errorf("%w: another is waiting already", backend.ErrBusy)

var _ backend.Queue = (*Backend)(nil)

// CleanupWaits implements backend.Queue.
func (b *Backend) CleanupWaits(ctx context.Context) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, queueTimeout)
	defer cancel()
	var waiter gocql.UUID
	r := driver.Query(gocql.Quorum, "SELECT cleaner FROM "+b.tables.control+queueRow)
	r.Tries = 1
	if _, err := readRow(ctx, b.client, r, &waiter); err != nil {
		return false, fmt.Errorf("read from %s: %w", b.tables.control, err)
	}
	return waiter != gocql.UUID{}, nil
}

// Enqueue implements backend.Queue. There is one place, as in a directory.
func (b *Backend) Enqueue(ctx context.Context) (leave func(), err error) {
	// A second cleanup asks again and again, which must not take a transaction each time.
	if taken, err := b.CleanupWaits(ctx); err != nil {
		return nil, err
	} else if taken {
		return nil, errQueueTaken
	}
	id, err := gocql.RandomUUID()
	if err != nil {
		return nil, err
	}
	w := waiter{b, id}
	if err := w.takePlace(ctx); err != nil {
		w.leavePlace() // it may have applied
		return nil, err
	}
	ctx, stopRenewal := context.WithCancel(context.WithoutCancel(ctx))
	var renewal sync.WaitGroup
	renewal.Go(func() { b.keepRenewing(ctx, w.takePlace) })
	return sync.OnceFunc(func() {
		stopRenewal()
		renewal.Wait()
		w.leavePlace()
	}), nil
}

type waiter struct {
	backend *Backend
	id      gocql.UUID
}

// takePlace also renews the place, and takes it again if it has expired.
func (w waiter) takePlace(ctx context.Context) error {
	table := w.backend.tables.control
	applied, err := applyIf(ctx, w.backend.client, driver.Query(gocql.Quorum,
		"UPDATE "+table+" USING TTL ? SET cleaner = ?"+queueRow+" IF cleaner IN (null, ?)", seconds(leaseLife), w.id, w.id))
	if err != nil {
		return fmt.Errorf("write to %s: %w", table, err)
	} else if !applied {
		return errQueueTaken
	}
	return nil
}

// leavePlace cannot fail: a place that stays expires.
func (w waiter) leavePlace() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	_, _ = applyIf(ctx, w.backend.client, driver.Query(gocql.Quorum,
		"UPDATE "+w.backend.tables.control+" SET cleaner = null"+queueRow+" IF cleaner = ?", w.id))
}
