package driver

import (
	"errors"
	"fmt"
	"time"
)

// ErrAbsent ends a request whose only node has been away for its AbsenceLimit.
var ErrAbsent = errors.New("does not answer")

// AwayFor reports whether n is unresponsive, and has answered nothing for so long.
func (n *Node) AwayFor(d time.Duration) bool {
	return !n.Responsive() && time.Since(time.UnixMilli(max(n.leftAt.Load(), n.heardAt.Load()))) >= d
}

// Connected reports whether there is a connection to n, even if it is silent.
func (n *Node) Connected() bool { return n.connected.Load() && !n.cutOff.Load() }

// noteLeaving comes before whatever makes n unresponsive.
func (n *Node) noteLeaving() {
	if n.Responsive() {
		n.leftAt.Store(time.Now().UnixMilli())
	}
}

func (r Request) checkAbsence() error {
	if r.AbsenceLimit > 0 && r.Route.only && r.Route.first.AwayFor(r.AbsenceLimit) {
		return fmt.Errorf("node %s %w", r.Route.first.Address.Addr(), ErrAbsent)
	}
	return nil
}
