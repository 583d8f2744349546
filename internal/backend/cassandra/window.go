package cassandra

import (
	"context"
	"fmt"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/ring"
)

var (
	errOtherWindow = fmt.Errorf("%w: another is at work; try again when it has finished", backend.ErrBusy)
	errWindowLost  = fmt.Errorf("%w: this command lost its window, by stalling for longer than its lease; run it again", backend.ErrBusy)
)

// sliceVersion, as the version of a cleanup's UUID, tells writers that its window will be short.
const sliceVersion = 8

// windowLength says whether writers wait for a window, though they were not asked to wait.
type windowLength bool

const longWindow, shortWindow windowLength = false, true

// window is one cleanup's dealings with the control row. Each change depends on
// the cleanup's id or on an epoch, so a late repeat cannot undo another's.
type window struct {
	backend *Backend
	id      gocql.UUID
	// before is the epoch that the cleanup found, and epoch the odd one it works in.
	before, epoch epoch
	// column holds the cleanup's lease.
	column string
}

type controlRow struct {
	epoch          epoch
	mover, cleaner gocql.UUID
}

func (b *Backend) newWindow(before epoch) (window, error) {
	w := window{backend: b, before: before, epoch: before + 1, column: b.cleanerColumn()}
	if before.isCleanup() { // abandoned, and its cleanup may yet wake
		w.epoch++
	}
	if w.epoch >= lastEpoch {
		return w, fmt.Errorf("the epochs in %s are used up; copy the versions to a new repository", b.tables.control)
	}
	var err error
	w.id, err = gocql.RandomUUID()
	return w, err
}

// reserve takes the lease, which turns new writers away and dooms none.
func (w window) reserve(ctx context.Context) error {
	return w.change(ctx, errOtherWindow, func(now controlRow) bool { return now.cleaner == w.id },
		"USING TTL ? SET "+w.column+" = ?"+epochRow+" IF epoch = ? AND "+w.column+" = null", seconds(leaseLife), w.id, int64(w.before))
}

func (w window) open(ctx context.Context) error {
	return w.change(ctx, errWindowLost, w.movedTo(w.epoch),
		"SET epoch = ?, mover = ?"+epochRow+" IF epoch = ? AND "+w.column+" = ?", int64(w.epoch), w.id, int64(w.before), w.id)
}

// end returns nil only if this cleanup ended its own epoch. Then no writer has
// been admitted since the window opened, and none relies on a row deleted in it.
func (w window) end(ctx context.Context, sweptTo ring.Token) error {
	return w.change(ctx, errWindowLost, w.movedTo(w.epoch+1),
		"SET epoch = ?, mover = ?, "+w.column+" = null, swept_to = ?"+epochRow+" IF epoch = ? AND "+w.column+" = ?",
		int64(w.epoch+1), w.id, int64(sweptTo), int64(w.epoch), w.id)
}

func (w window) movedTo(e epoch) func(controlRow) bool {
	return func(now controlRow) bool { return now.epoch == e && now.mover == w.id }
}

// change runs a transaction, and returns refusal if it did not apply. Neither an
// error nor a no is final, since an earlier try may have applied.
func (w window) change(ctx context.Context, refusal error, took func(controlRow) bool, clauses string, values ...any) error {
	applied, failure := w.update(ctx, clauses, values...)
	if applied {
		return nil
	}
	var now controlRow
	table := w.backend.tables.control
	r := driver.Query(gocql.Consistency(gocql.Serial), "SELECT epoch, mover, "+w.column+" FROM "+table+epochRow)
	_, err := readRow(ctx, w.backend.client, r, (*int64)(&now.epoch), &now.mover, &now.cleaner)
	switch {
	case err == nil && took(now):
		return nil
	case failure != nil:
		return fmt.Errorf("write to %s: %w", table, failure)
	case err != nil:
		return fmt.Errorf("read from %s: %w", table, err)
	}
	return refusal
}

func (w window) update(ctx context.Context, clauses string, values ...any) (applied bool, err error) {
	return applyIf(ctx, w.backend.client, driver.Query(gocql.Quorum, "UPDATE "+w.backend.tables.control+" "+clauses, values...))
}

func (w window) renewLease(ctx context.Context) error {
	_, err := w.update(ctx, "USING TTL ? SET "+w.column+" = ?"+epochRow+" IF "+w.column+" = ?", seconds(leaseLife), w.id, w.id)
	return err
}

// release gives up the lease, in whatever state the window is. The next writer
// or cleanup moves an odd epoch on, and if this fails the lease expires.
func (w window) release() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	_, _ = w.update(ctx, "SET "+w.column+" = null"+epochRow+" IF "+w.column+" = ?", w.id)
}

// confirm needs only a plain read: nobody is admitted before a quorum has another epoch.
// To a sweep it is merely an early stop, since timestamps keep its deletions harmless.
func (w window) Confirm(ctx context.Context) error {
	now, holder, err := w.backend.readEpoch(ctx)
	if err == nil && (now != w.epoch || holder != w.id) {
		return errWindowLost
	}
	return err
}

// deletionTime is the epoch's last tick. It beats all that was written up to and
// in this window, whatever the clocks say, and nothing that is written after it.
func (w window) deletionTime() int64 { return w.epoch.lastTick() }
