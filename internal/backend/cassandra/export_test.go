package cassandra

import (
	"context"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

const (
	ClockBits      = clockBits
	MaxStripesRead = maxStripesRead
)

func (b *Backend) Driver() *driver.Client           { return b.client }
func (b *Backend) DataPlacement() *driver.Placement { return b.data }

// Oversleep makes it seem that w has been suspended for a day.
func Oversleep(w backend.Writer) {
	sleeper, yesterday := w.(*writer), time.Now().Add(-24*time.Hour).Round(0)
	if sleeper.confirmed = yesterday; !sleeper.pinSeen.IsZero() {
		sleeper.pinSeen = yesterday
	}
}

// Hurry makes the leases that b takes from now on be renewed all the time.
func (b *Backend) Hurry() { b.renewEvery = 20 * time.Millisecond }

// SliceThinly ends each slice of a cleanup as soon as it has so many objects.
func (b *Backend) SliceThinly(objects int) { b.sliceObjects = objects }

// SweepHoweverLate does what a sweep does whose deadline passes just as it begins.
func SweepHoweverLate(ctx context.Context, c backend.Cleaner, s backend.Sweep) (backend.Swept, error) {
	return c.(*cleaner).sweepInOneWindow(ctx, s)
}

// RecordLeaving does what Leave does before it alters the keyspaces.
func (b *Backend) RecordLeaving(ctx context.Context, datacenter string) error {
	return b.recordLeaving(ctx, gocql.Three, absence{datacenter, 3, 3})
}

// Reclaim repeats the transaction of a creation whose answer was lost.
func (b *Backend) Reclaim(ctx context.Context, key backend.RecordKey, token [16]byte, data []byte) (bool, error) {
	return b.claim(ctx, key, slotState{}, token, data, unfenced)
}
