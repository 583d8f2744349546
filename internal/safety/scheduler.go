package safety

import (
	"fmt"
	"sync"
)

// turn lets one process make so many calls.
type turn struct{ process, calls int }

func (t turn) String() string { return fmt.Sprintf("%d×%d", t.process, t.calls) }

// untilDone is a turn that outlasts any command.
const untilDone = 1 << 30

// scheduler freezes every process at its next call, but the one whose turn it is. After the
// last of its turns, each runs to its end.
type scheduler struct {
	// switched is called between turns.
	switched func()

	mu      sync.Mutex
	changed sync.Cond
	turns   []turn
	done    []bool
	// polls counts the calls in a row for a lock.
	polls int
}

func newScheduler(processes int, turns []turn, switched func()) *scheduler {
	s := &scheduler{switched: switched, turns: append([]turn{}, turns...), done: make([]bool, processes)}
	s.changed.L = &s.mu
	for i := range processes {
		s.turns = append(s.turns, turn{i, untilDone})
	}
	return s
}

func (s *scheduler) gate(process int) Gate {
	// More than a lock takes on every disk of an array, with its retries.
	const patience = 20
	return func(c Call, apply func() error) error {
		s.mu.Lock()
		for s.advance(); s.turns[0].process != process && !s.done[process]; s.advance() {
			s.changed.Wait()
		}
		if s.turns[0].calls--; c.Kind == Lock {
			s.polls++
		} else if c.Kind != Lookup {
			s.polls = 0
		}
		if s.polls == patience { // it waits for one that is frozen
			s.turns[0].calls = 0
			s.turns = append(s.turns, turn{process, untilDone})
		}
		s.mu.Unlock()
		return apply()
	}
}

// advance drops the turns that are used up.
func (s *scheduler) advance() {
	for len(s.turns) > 1 && (s.turns[0].calls <= 0 || s.done[s.turns[0].process]) {
		s.turns, s.polls = s.turns[1:], 0
		s.switched()
		s.changed.Broadcast()
	}
}

// finish is called when a process has ended. What it has left running may go on.
func (s *scheduler) finish(process int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.done[process] = true
	s.advance()
	s.changed.Broadcast()
}
