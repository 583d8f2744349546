package backendtest

import (
	"context"
	"errors"
	"testing"

	"github.com/casstor/casstor/internal/backend"
)

func pinnedWriter(t *testing.T, b backend.Backend) backend.Writer {
	t.Helper()
	w, err := b.Begin(t.Context())
	must(t, err)
	must(t, w.Put(t.Context(), Blocks(1, 10)))
	must(t, w.Pin(t.Context(), []byte("root")))
	return w
}

func wantHolding(t *testing.T, f backend.Fence, reader backend.Backend) {
	t.Helper()
	key := randomKey()
	must(t, f.Confirm(t.Context()))
	must(t, f.CreateRecord(t.Context(), key, []byte("first")))
	if err := f.CreateRecord(t.Context(), key, []byte("second")); !errors.Is(err, backend.ErrExists) {
		t.Errorf("CreateRecord in a filled slot = %v", err)
	}
	wantRecord(t, reader, key, []byte("first"))

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	wantRefusal(ended, t, f, reader, context.Canceled)
	must(t, f.Confirm(t.Context()))
}

// WantFencedOff checks that f vouches for nothing, and records nothing.
func WantFencedOff(t *testing.T, f backend.Fence, reader backend.Backend) {
	t.Helper()
	wantRefusal(t.Context(), t, f, reader, backend.ErrBusy)
}

func wantRefusal(ctx context.Context, t *testing.T, f backend.Fence, reader backend.Backend, want error) {
	t.Helper()
	key := randomKey()
	if err := f.Confirm(ctx); !errors.Is(err, want) {
		t.Errorf("Confirm = %v, want %v", err, want)
	}
	if err := f.CreateRecord(ctx, key, []byte("late")); !errors.Is(err, want) {
		t.Errorf("CreateRecord = %v, want %v", err, want)
	}
	if _, err := reader.ReadRecord(t.Context(), key); !errors.Is(err, backend.ErrNoRecord) {
		t.Errorf("reading the record that was refused = %v", err)
	}
}

// Neither another writer nor a cleanup that was turned away breaks the fence.
func writerRecordsThroughItsFence(t *testing.T, open Open) {
	w, other := pinnedWriter(t, open(t)), open(t)
	Write(t, other, Blocks(1, 10))
	if _, err := other.Clean(t.Context()); !errors.Is(err, backend.ErrWriters) {
		t.Fatalf("Clean beside a writer = %v", err)
	}
	wantHolding(t, w, other)
	must(t, w.Close())
}

func cleanerRecordsThroughItsFence(t *testing.T, open Open) {
	other := open(t)
	c, err := open(t).Clean(t.Context())
	must(t, err)
	if _, err := other.Begin(t.Context()); !errors.Is(err, backend.ErrBusy) {
		t.Fatalf("Begin in a window = %v", err)
	}
	wantHolding(t, c, other)
	must(t, c.Close())
}

func fenceEndsWithItsHolder(t *testing.T, open Open) {
	b, other := open(t), open(t)
	w := pinnedWriter(t, b)
	must(t, w.Close())
	c, err := other.Clean(t.Context())
	must(t, err)
	WantFencedOff(t, w, other)

	must(t, c.Close())
	next := pinnedWriter(t, b)
	WantFencedOff(t, c, b)
	must(t, next.Close())
}
