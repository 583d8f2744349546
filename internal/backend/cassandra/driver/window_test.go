package driver

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

// fill enters until the window is full, and returns how often it could.
func fill(t *testing.T, w *window) (entered int) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	for w.enter(ctx) == nil {
		entered++
	}
	return entered
}

func TestWindowFollowsLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWindow(10 * time.Second)
		want := func(when string, size int) {
			t.Helper()
			got := fill(t, w)
			for range got {
				w.leave()
			}
			if got != size {
				t.Fatalf("%s, %d requests fit, want %d", when, got, size)
			}
		}
		answerPromptly := func(times int) {
			for range times {
				w.answered(time.Millisecond)
			}
		}
		want("at first", firstWindow)
		answerPromptly(maxWindow)
		want("after prompt answers", maxWindow)

		inFlight := fill(t, w)
		for range inFlight {
			w.overloaded()
			w.leave()
		}
		want("after one burst of errors", maxWindow/2)

		time.Sleep(shrinkInterval)
		w.answered(2 * time.Second)
		want("after a slow answer", maxWindow/4)

		for range 10 {
			time.Sleep(shrinkInterval)
			w.overloaded()
		}
		want("under lasting overload", minWindow)
		answerPromptly(minWindow)
		want("a round later", minWindow+1)
		answerPromptly(maxWindow * maxWindow)
		want("long after", maxWindow)
	})
}

func TestHedgeDelayFollowsLatency(t *testing.T) {
	w := newWindow(10 * time.Second)
	for _, c := range []struct{ latency, want time.Duration }{
		{time.Millisecond, minHedgeDelay}, {300 * time.Millisecond, 1200 * time.Millisecond}, {5 * time.Second, 2500 * time.Millisecond},
	} {
		for range 500 {
			w.answered(c.latency)
		}
		if got := w.hedgeDelay().Round(time.Millisecond); got != c.want {
			t.Errorf("at a latency of %s the delay is %s, want %s", c.latency, got, c.want)
		}
	}
}

func TestBulkyWritesWaitLongerForAHedge(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		timeout, delay time.Duration
		bytes          int
		want           time.Duration
	}{
		{10 * time.Second, 400 * ms, 1000, 400 * ms},
		{10 * time.Second, 400 * ms, 128 << 10, 2000 * ms},
		{10 * time.Second, 900 * ms, 128 << 10, 1800 * ms},
		{10 * time.Second, 2500 * ms, 128 << 10, 2500 * ms},
		{time.Minute, 400 * ms, 128 << 10, 2000 * ms},
		{time.Second, 250 * ms, 128 << 10, 250 * ms},
	} {
		if got := c.delay * time.Duration(newWindow(c.timeout).delaysBeforeHedge(c.delay, c.bytes)); got != c.want {
			t.Errorf("%+v: the second request goes after %s", c, got)
		}
	}
}

func TestHedgesAreRationed(t *testing.T) {
	w := newWindow(10 * time.Second)
	for _, c := range []struct{ answers, want int }{{answersPerHedge - 1, 0}, {1, 1}, {1000 * answersPerHedge, maxSavedHedges}} {
		for range c.answers {
			w.answered(time.Millisecond)
		}
		hedges := 0
		for w.spareHedge() {
			hedges++
		}
		if hedges != c.want {
			t.Errorf("%d more answers allow %d second requests, want %d", c.answers, hedges, c.want)
		}
	}
}
