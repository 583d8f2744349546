package backendtest

import (
	"testing"

	"github.com/casstor/casstor/internal/backend"
)

func waitingCleanupIsSeen(t *testing.T, open Open) {
	b := open(t)
	seen, ok := backend.Find[backend.Queue](b)
	if !ok {
		t.Skip("the back end has no queue")
	}
	wantWaiting := func(want bool) {
		t.Helper()
		if got, err := seen.CleanupWaits(t.Context()); err != nil || got != want {
			t.Fatalf("CleanupWaits = %v, %v; want %v", got, err, want)
		}
	}
	first, _ := backend.Find[backend.Queue](open(t))
	second, _ := backend.Find[backend.Queue](open(t))
	wantWaiting(false)
	leave, err := first.Enqueue(t.Context())
	must(t, err)
	wantWaiting(true)

	t.Log("a second cleanup may be refused a place, but does not take the first one's away")
	if leaveToo, err := second.Enqueue(t.Context()); err == nil {
		leaveToo()
	}
	wantWaiting(true)

	t.Log("the queue itself keeps nobody out")
	objects := Blocks(1, 10)
	Write(t, b, objects)
	SweepOnce(t, b, Keeping(objects))
	wantWaiting(true)

	leave()
	wantWaiting(false)
	leave, err = second.Enqueue(t.Context())
	must(t, err)
	wantWaiting(true)
	leave()
	wantWaiting(false)
}
