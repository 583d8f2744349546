package cassandra

import (
	"context"
	"fmt"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

// epoch counts the openings and closings of the cleanup window: it is odd while
// a cleanup deletes. It forms the high bits of the write timestamp of all
// content, so what is done in a later epoch wins however late the other lands.
type epoch int64

const (
	firstEpoch epoch = 2
	lastEpoch  epoch = 1<<(63-clockBits) - 1

	// The low bits are milliseconds since the start of 2025, enough for 69 years.
	clockBits   = 41
	clockOrigin = 1735689600000

	epochRow = " WHERE name = 'epoch'"
)

// timestamp lets the later of two writes in one epoch win, which is how a good
// copy replaces a bad one. No clock, however wrong, reaches another epoch.
func (e epoch) timestamp(now time.Time) int64 {
	return int64(e)<<clockBits | min(max(now.UnixMilli()-clockOrigin, 1), 1<<clockBits-1)
}

func (e epoch) lastTick() int64 { return int64(e+1)<<clockBits - 1 }

func (e epoch) isCleanup() bool { return e%2 == 1 }

func startEpochs(ctx context.Context, client *driver.Client, t tables) error {
	_, err := applyIf(ctx, client, driver.Query(gocql.Quorum,
		"INSERT INTO "+t.control+" (name, epoch) VALUES ('epoch', ?) IF NOT EXISTS", int64(firstEpoch)))
	return err
}

// nobody is the holder of a lease that is free.
func nobody() gocql.UUID { return gocql.UUID{} }

// readEpoch also returns the cleanup that holds the lease. A cleanup acts only
// once its move is committed at QUORUM, so no serial read is needed.
func (b *Backend) readEpoch(ctx context.Context) (e epoch, cleaner gocql.UUID, err error) {
	return b.readEpochAt(ctx, gocql.Quorum)
}

func (b *Backend) readEpochAt(ctx context.Context, level gocql.Consistency) (e epoch, cleaner gocql.UUID, err error) {
	column := b.cleanerColumn()
	r := driver.Query(level, "SELECT epoch, "+column+" FROM "+b.tables.control+epochRow)
	if _, err := readRow(ctx, b.client, r, (*int64)(&e), &cleaner); err != nil {
		return 0, nobody(), fmt.Errorf("read the epoch from %s: %w", b.tables.control, err)
	}
	if column == firstCleaner && cleaner == everlastingCleaner() {
		b.bundled.Store(true)
		b.shutOut.Store(true)
		return b.readEpochAt(ctx, level)
	}
	if e < firstEpoch || e > lastEpoch {
		return 0, nobody(), fmt.Errorf("the epoch in %s is %w (%d); restore that table from a snapshot", b.tables.control, object.ErrCorrupt, e)
	}
	return e, cleaner, nil
}

// openEpoch returns the epoch in which a writer may work, first closing a
// window whose cleanup has died.
func (b *Backend) openEpoch(ctx context.Context, writer gocql.UUID) (epoch, error) {
	e, cleaner, err := b.readEpoch(ctx)
	if err == nil && e.isCleanup() && cleaner == nobody() {
		// Whose move it was does not matter, so a second read settles the outcome.
		if _, err := applyIf(ctx, b.client, driver.Query(gocql.Quorum,
			"UPDATE "+b.tables.control+" SET epoch = ?, mover = ?"+epochRow+" IF epoch = ? AND "+b.cleanerColumn()+" = null",
			int64(e+1), writer, int64(e))); err != nil {
			return 0, fmt.Errorf("close the window of a gc or repair that has died: %w", err)
		}
		e, cleaner, err = b.readEpoch(ctx)
	}
	if err == nil && cleaner.Version() == sliceVersion {
		err = backend.ErrSlice
	} else if err == nil && (e.isCleanup() || cleaner != nobody()) {
		err = fmt.Errorf("%w; try again when gc has finished", backend.ErrBusy)
	}
	return e, err
}

// confirmEpoch fails with backend.ErrBusy if a cleanup has begun since e.
func (b *Backend) confirmEpoch(ctx context.Context, e epoch) error {
	now, _, err := b.readEpoch(ctx)
	if err == nil && now != e {
		err = fmt.Errorf("%w: gc began while this writer was at work, and may have deleted what it relies on; try again", backend.ErrBusy)
	}
	return err
}
