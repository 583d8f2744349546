package cassandra_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

func TestFence(t *testing.T) {
	t.Parallel()
	y := newFixture(t, cassandratest.Shared(t))
	for _, c := range []struct {
		name string
		run  func(*testing.T, fixture)
	}{
		{"CostsACommitNothing", fenceCostsACommitNothing},
		{"SleeperWhosePinHolds", sleeperWhosePinHolds},
		{"SleeperWhosePinRanOut", sleeperWhosePinRanOut},
		{"WriterWithoutAPin", writerWithoutAPin},
		{"CleanerThatLostItsWindow", cleanerThatLostItsWindow},
		{"RecordFrozenAtEveryStep", recordFrozenAtEveryStep},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(t, y) })
	}
}

func (y fixture) pinned(t *testing.T) backend.Writer {
	w := begin(t, y)
	must(t, w.Pin(t.Context(), []byte("root")))
	return w
}

// overtakeWriters runs a cleanup, as if their leases had lapsed.
func (y fixture) overtakeWriters(t *testing.T) {
	cassandratest.ExpireWriters(t, y.session, fixtureName)
	backendtest.SweepOnce(t, y, backendtest.Keeping(nil))
}

// requestsOf returns the statements that run sends, one after another.
func requestsOf(t *testing.T, run func(context.Context) error) (sent []string) {
	t.Helper()
	must(t, run(driver.WithTrace(t.Context(), func(r driver.Request) { sent = append(sent, r.Statements[0].CQL) })))
	return sent
}

func fenceCostsACommitNothing(t *testing.T, y fixture) {
	w := y.pinned(t)
	for _, cql := range requestsOf(t, func(ctx context.Context) error { return w.CreateRecord(ctx, randomKey(), nil) }) {
		if !strings.Contains(cql, ".catalog ") {
			t.Errorf("the commit sent %q", cql)
		}
	}
}

func sleeperWhosePinHolds(t *testing.T, y fixture) {
	w := y.pinned(t)
	y.overtakeWriters(t)
	cassandra.Oversleep(w)
	must(t, w.CreateRecord(t.Context(), randomKey(), nil))
}

func sleeperWhosePinRanOut(t *testing.T, y fixture) {
	w := y.pinned(t)
	cassandra.Oversleep(w)
	var id gocql.UUID
	must(t, y.session.Query("SELECT writer FROM "+fixtureName+"_meta.pins").Scan(&id))
	cql(t, y.session, "UPDATE "+fixtureName+"_meta.pins USING TTL 86400 SET root = 0x00 WHERE writer = ?", id)
	backendtest.WantFencedOff(t, w, y)

	cassandratest.ExpirePins(t, y.session, fixtureName)
	y.overtakeWriters(t)
	backendtest.WantFencedOff(t, w, y)
}

func writerWithoutAPin(t *testing.T, y fixture) {
	w := begin(t, y)
	must(t, w.Confirm(t.Context()))
	y.overtakeWriters(t)
	backendtest.WantFencedOff(t, w, y)

	t.Log("a pin that came too late is in the table, and vouches for nothing")
	wantIs(t, w.Pin(t.Context(), []byte("root")), backend.ErrBusy)
	backendtest.WantFencedOff(t, w, y)
}

func cleanerThatLostItsWindow(t *testing.T, y fixture) {
	c, err := y.Clean(t.Context())
	must(t, err)
	defer func() { must(t, c.Close()) }()
	if sent := requestsOf(t, c.Confirm); len(sent) != 1 || !strings.HasPrefix(sent[0], "SELECT") {
		t.Errorf("Confirm sent %q, want one read", sent)
	}
	cassandratest.ExpireCleaner(t, y.session, fixtureName)
	next, err := y.Clean(t.Context())
	must(t, err)
	backendtest.WantFencedOff(t, c, y)
	must(t, next.Close())
}

// Only a freeze in the transaction itself lets a record land late, and none passes for success.
func recordFrozenAtEveryStep(t *testing.T, y fixture) {
	// play reports whether the freeze came before the call had ended.
	play := func(t *testing.T, f backend.Fence, step int, overtake func()) bool {
		key := randomKey()
		thaw, frozen := cassandratest.FreezeAt(t, step, func(ctx context.Context) error { return f.CreateRecord(ctx, key, nil) })
		overtake()
		err := thaw()
		_, absent := y.ReadRecord(t.Context(), key)
		switch {
		case !frozen:
			must(t, errors.Join(err, absent))
		case step == 0 || absent != nil:
			wantIs(t, err, backend.ErrBusy)
			wantIs(t, absent, backend.ErrNoRecord)
		default:
			if wantMention(t, err, "was written", "run check"); errors.Is(err, backend.ErrBusy) {
				t.Errorf("%v passes for a refusal", err)
			}
		}
		return frozen
	}
	t.Run("Writer", func(t *testing.T) {
		stepByStep(t, 3, func(t *testing.T, step int) bool {
			w := y.pinned(t)
			return play(t, w, step, func() {
				cassandra.Oversleep(w)
				cassandratest.ExpirePins(t, y.session, fixtureName)
			})
		})
	})
	t.Run("Cleaner", func(t *testing.T) {
		stepByStep(t, 4, func(t *testing.T, step int) bool {
			c, err := y.Clean(t.Context())
			must(t, err)
			defer func() { must(t, c.Close()) }()
			return play(t, c, step, func() {
				cassandratest.ExpireCleaner(t, y.session, fixtureName)
				begin(t, y)
			})
		})
	})
}
