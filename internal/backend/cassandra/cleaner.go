package cassandra

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

// maxPinBytes bounds the pins in memory, each counted with pinOverhead.
const (
	maxPinBytes = 64 << 20
	pinOverhead = 64
)

// cleaner is an open cleanup window. docs/cassandra-protocol.md has its protocol.
type cleaner struct {
	window
	stopRenewal context.CancelFunc
	renewal     sync.WaitGroup
	ending      sync.Once
	// leftWork means that something was passed over, so that a sweep is not complete.
	leftWork atomic.Bool
}

// CleanBesideWriters implements backend.Upkeep.
func (b *Backend) CleanBesideWriters(ctx context.Context) (backend.Cleaner, error) {
	return b.Clean(ctx)
}

func (*cleaner) Sharing() backend.Sharing { return nil }

// Clean implements backend.Upkeep.
func (b *Backend) Clean(ctx context.Context) (backend.Cleaner, error) {
	if err := b.refuseDuringAbsence(ctx); err != nil {
		return nil, err
	}
	if b.laps.Load() > 0 {
		return b.openCleaner(ctx, shortWindow)
	}
	return b.openCleaner(ctx, longWindow)
}

func (b *Backend) openCleaner(ctx context.Context, length windowLength) (backend.Cleaner, error) {
	// At ALL, a node that is down shows now, and not after the marking.
	w, err := b.openWindow(ctx, gocql.All, length)
	if err != nil {
		return nil, err
	}
	c := &cleaner{window: w}
	b.windows.Add(1)
	ctx, c.stopRenewal = context.WithCancel(context.WithoutCancel(ctx))
	c.renewal.Go(func() { b.keepRenewing(ctx, w.renewLease) })
	return c, nil
}

// planWindow takes a first look for cleanups and writers, which turns none away, at level.
func (b *Backend) planWindow(ctx context.Context, level gocql.Consistency) (window, error) {
	before, holder, err := b.readEpoch(ctx)
	switch {
	case err != nil:
		return window{}, err
	case b.shutOut.Load() && b.openedAsFormat1.Load():
		return window{}, backend.ErrUpgraded
	case holder != nobody():
		return window{}, errOtherWindow
	}
	if err := b.refuseBesideWriters(ctx, level); err != nil {
		return window{}, err
	}
	return b.newWindow(before)
}

func (b *Backend) openWindow(ctx context.Context, level gocql.Consistency, length windowLength) (window, error) {
	w, err := b.planWindow(ctx, level)
	if err != nil {
		return window{}, err
	}
	if length == shortWindow {
		w.id[6] = sliceVersion<<4 | w.id[6]&0xf
	}
	// A writer takes its lease and then looks for a cleaner, so one sees the other.
	if err = w.reserve(ctx); err == nil {
		err = b.refuseBesideWriters(ctx, gocql.Quorum)
	}
	if err == nil {
		err = w.open(ctx)
	}
	if err != nil {
		w.release()
	}
	return w, err
}

// listingLevel asks every replica during a cleanup. After a node is replaced, a version
// may be on only one, and its content would be deleted from all.
func (b *Backend) listingLevel() gocql.Consistency {
	if b.windows.Load() > 0 || b.laps.Load() > 0 {
		return gocql.All
	}
	return gocql.Quorum
}

func (b *Backend) refuseBesideWriters(ctx context.Context, level gocql.Consistency) error {
	leases := scanner[WriterStatus]{
		backend: b, level: level, isStrict: true, table: b.tables.leases, key: "writer", columns: "host, pid",
		fields: func(w *WriterStatus) []any { return []any{&w.Host, &w.PID} },
	}
	var refusal error
	err := leases.each(ctx, func(w WriterStatus) bool {
		refusal = fmt.Errorf("%w: process %d on %.255q", backend.ErrWriters, w.PID, w.Host)
		return false
	})
	if err != nil {
		return fmt.Errorf("gc or repair needs every node: %w", err)
	}
	return refusal
}

func (c *cleaner) Pins(ctx context.Context) ([][]byte, error) {
	return c.backend.readPins(ctx, gocql.All)
}

func (b *Backend) readPins(ctx context.Context, level gocql.Consistency) ([][]byte, error) {
	pins := scanner[driver.Blob]{
		backend: b, level: level, table: b.tables.pins, key: "writer", columns: "root",
		fields: func(root *driver.Blob) []any { return []any{root} },
	}
	var roots [][]byte
	size := 0
	err := pins.each(ctx, func(root driver.Blob) bool {
		roots, size = append(roots, append([]byte{}, root...)), size+len(root)+pinOverhead
		return size <= maxPinBytes
	})
	if err != nil {
		return nil, err
	}
	if size > maxPinBytes {
		return nil, fmt.Errorf("%s holds more than %d MiB; find out what writes there", pins.table, maxPinBytes>>20)
	}
	return roots, nil
}

// Close never fails: a lease that it cannot give up expires.
func (c *cleaner) Close() error {
	c.ending.Do(func() {
		c.backend.windows.Add(-1)
		c.stopRenewal()
		c.renewal.Wait()
		c.release()
	})
	return nil
}
