package driver

import (
	"context"
	"sync"
	"time"
)

const (
	minWindow   = 2
	firstWindow = 16
	maxWindow   = 64

	minHedgeDelay = 400 * time.Millisecond
	// A node that pauses to collect garbage looks like a frozen one, and then carries out
	// all that it was sent. So a bulky write is given the 2 s that Cassandra gives a replica.
	bulkyBytes    = 16 << 10
	bulkyPatience = 2 * time.Second
	// When all nodes are busy, second requests only add to the load.
	answersPerHedge = 32
	maxSavedHedges  = 8
	// One overload fails many requests at once, and counts once.
	shrinkInterval = 500 * time.Millisecond
)

// window bounds the requests in flight. Like TCP's, it halves under overload
// and creeps back while answers are prompt.
type window struct {
	free    chan struct{}
	timeout time.Duration

	mu   sync.Mutex
	size int
	// owed is how many places were taken away while in use.
	owed     int
	prompt   int
	shrunkAt time.Time
	latency  time.Duration // a moving average
	// earned counts the answers that no second request has yet been charged to.
	earned int
}

func newWindow(timeout time.Duration) *window {
	w := &window{free: make(chan struct{}, maxWindow), timeout: timeout, size: firstWindow}
	for range w.size {
		w.free <- struct{}{}
	}
	return w
}

func (w *window) enter(ctx context.Context) error {
	select {
	case <-w.free:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (w *window) leave() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.addPlace()
}

func (w *window) addPlace() {
	if w.owed > 0 {
		w.owed--
		return
	}
	w.free <- struct{}{}
}

// answered records a success. A slow one counts as overload, so that a thin
// link settles well short of timeouts.
func (w *window) answered(took time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.latency += (took - w.latency) / 16
	w.earned = min(w.earned+1, maxSavedHedges*answersPerHedge)
	if took > w.timeout/8 {
		w.halve()
		return
	}
	w.prompt++
	if w.size < maxWindow && (w.shrunkAt.IsZero() || w.prompt >= w.size) {
		w.size, w.prompt = w.size+1, 0
		w.addPlace()
	}
}

func (w *window) overloaded() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.halve()
}

func (w *window) halve() {
	if time.Since(w.shrunkAt) < shrinkInterval {
		return
	}
	w.shrunkAt, w.prompt = time.Now(), 0
	for target := max(w.size/2, minWindow); w.size > target; w.size-- {
		select {
		case <-w.free:
		default:
			w.owed++
		}
	}
}

// longestWait leaves a second request most of the timeout.
func (w *window) longestWait() time.Duration { return w.timeout / 4 }

// hedgeDelay is how long a request waits before a second node is asked.
func (w *window) hedgeDelay() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return min(max(4*w.latency, minHedgeDelay), w.longestWait())
}

// delaysBeforeHedge is how many of those delays pass before so many bytes are sent again.
func (w *window) delaysBeforeHedge(delay time.Duration, bytes int) int {
	if bytes < bulkyBytes {
		return 1
	}
	return max(int(min(bulkyPatience, w.longestWait())/delay), 1)
}

// spareHedge rations the second requests for nodes that are slow but answering.
func (w *window) spareHedge() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.earned < answersPerHedge {
		return false
	}
	w.earned -= answersPerHedge
	return true
}
