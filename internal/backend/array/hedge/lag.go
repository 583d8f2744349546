package hedge

import (
	"sync"
	"time"
)

// A source that was late is avoided for this many times its delay, up to a limit.
const (
	penaltyFactor = 10
	maxPenalty    = 30 * time.Second
)

// Lag remembers that a source is slow, so that not every call has to find that out.
// The zero value is a prompt source.
type Lag struct {
	mu sync.Mutex
	// overdue counts the calls that were left running, and stuck those of them that
	// had outlasted all patience.
	overdue, stuck int
	avoidUntil     time.Time
}

// IsSlow reports whether the source is better not asked.
func (l *Lag) IsSlow() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.overdue > 0 || time.Now().Before(l.avoidUntil)
}

func (l *Lag) isStuck() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.stuck > 0
}

// leave notes a call that is no longer waited for, and returns what to do at its end.
func (l *Lag) leave(began time.Time, stuck bool) (ended func()) {
	count := func(n int) {
		if l.overdue += n; stuck {
			l.stuck += n
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	count(1)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		count(-1)
		l.avoidUntil = time.Now().Add(min(penaltyFactor*time.Since(began), maxPenalty))
	}
}
