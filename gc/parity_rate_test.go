package gc_test

import (
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend/limit"
	"github.com/casstor/casstor/internal/testkit"
)

// The clock is synctest's.
func TestRebuildKeepsToTheRateLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rate = 10_000
		a := newArray(t, 2, 1)
		storeFiles(t, a.open(t), "x", sampleFiles())
		testkit.Must(t, os.RemoveAll(a.disk(1)))
		r, began := testkit.On(t, limit.Wrap(testkit.Inner(a.open(t)).Backend(), rate, 0)), time.Now()
		got := repair(t, r, gc.RepairOptions{Replacements: []string{a.disk(1)}})
		// Two shards are read for each that is written.
		if least := time.Duration(3*got.RebuiltBytes/rate) * time.Second; got.RebuiltBytes < 125_000 || time.Since(began) < least {
			t.Errorf("rebuilding %d bytes took %v", got.RebuiltBytes, time.Since(began))
		}
	})
}
