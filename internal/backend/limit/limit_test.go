package limit_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/limit"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/testkit"
)

func open(t *testing.T, dir string, upload, download int64) backend.Backend {
	b, err := local.Open(t.Context(), dir)
	testkit.Must(t, err)
	return limit.Wrap(b, upload, download)
}

func TestConformance(t *testing.T) {
	_, dir := testkit.NewRepo(t)
	backendtest.Run(t, func(t *testing.T) backend.Backend { return open(t, dir, 1<<30, 1<<30) })
}

// The clock is synctest's, so the times are exact.
func TestRates(t *testing.T) {
	_, dir := testkit.NewRepo(t)
	synctest.Test(t, func(t *testing.T) {
		b, objects := open(t, dir, 100_000, 500_000), backendtest.Blocks(20, 100_000)
		defer func() { testkit.Must(t, b.Close()) }()
		took := func(want time.Duration, do func()) {
			began := time.Now()
			if do(); time.Since(began) > want || time.Since(began) < want*95/100 {
				t.Errorf("2 MB took %v, want %v", time.Since(began), want)
			}
		}
		took(20*time.Second, func() { backendtest.Write(t, b, objects) })
		took(4*time.Second, func() { backendtest.WantReadable(t, b, objects) })
		if got := backend.Dirs(b); len(got) != 1 {
			t.Errorf("the wrapper hides the directories: %v", got)
		}

		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		w, err := b.Begin(t.Context())
		testkit.Must(t, err)
		if w.Put(ctx, objects) == nil || w.Pin(t.Context(), nil) == nil {
			t.Error("a Put that ran out of time did not fail the writer")
		}
		testkit.Must(t, w.Close())
	})
}
