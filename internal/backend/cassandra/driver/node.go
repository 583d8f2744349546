package driver

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/cancellable"
)

const probePause = 100 * time.Millisecond

// Node is a member of the cluster.
type Node struct {
	Address    netip.AddrPort
	Datacenter string
	Rack       string

	id   string
	host *gocql.HostInfo

	connected atomic.Bool
	gone      atomic.Bool
	// cutOff holds from when gocql has no connection until the next answer. gocql does not
	// report a node as down whose address among the nodes is not the clients'.
	cutOff atomic.Bool
	// silent holds from when the node stops answering until it answers a probe.
	silent   atomic.Bool
	answers  atomic.Uint64
	inFlight atomic.Int64
	// heardAt is the time of the latest answer, in Unix milliseconds.
	heardAt atomic.Int64
	// leftAt is when it was last responsive, or else first heard of.
	leftAt atomic.Int64
}

// ID returns the host id, which outlasts a change of address.
func (n *Node) ID() string { return n.id }

// Responsive reports whether the node is being given requests.
func (n *Node) Responsive() bool { return n.connected.Load() && !n.silent.Load() && !n.gone.Load() }

// Answers counts the requests that the node has answered.
func (n *Node) Answers() uint64 { return n.answers.Load() }

// markSilent keeps requests from n until it answers again. gocql would go on filling
// a frozen node's socket until every request in flight was stuck there.
func (c *Client) markSilent(n *Node) {
	n.noteLeaving()
	if n.silent.Swap(true) {
		return
	}
	go func() {
		for !n.gone.Load() && c.life.Err() == nil {
			if c.Probe(c.life, n) {
				n.silent.Store(false)
				return
			}
		}
	}()
}

// Probe reports whether n answers before ctx ends, or within one timeout.
func (c *Client) Probe(ctx context.Context, n *Node) bool {
	ctx, cancel := context.WithTimeout(ctx, c.config.Timeout)
	defer cancel()
	probe := Query(gocql.One, "SELECT key FROM system.local WHERE key = 'local'")
	for {
		answer := make(chan answer, 1)
		go func() { answer <- c.send(ctx, probe, n) }()
		select {
		case a := <-answer:
			if a.err == nil {
				return true
			}
		case <-ctx.Done():
		}
		if cancellable.Sleep(ctx, probePause) != nil {
			return false
		}
	}
}

// rank orders nodes as coordinators of a request, best first.
type rank int

const (
	firstChoice rank = iota
	localReplica
	localNode
	remoteNode
	unresponsive
)

func (c *Client) rankOf(n *Node, route Route) rank {
	switch {
	case !n.Responsive():
		return unresponsive
	case n.Datacenter != c.datacenter:
		return remoteNode
	case n == route.first:
		return firstChoice
	case slices.Contains(route.replicas, n):
		return localReplica
	default:
		return localNode
	}
}

// best returns the least busy node of the best rank. Those in tried come
// after all others that are responsive.
func (c *Client) best(among []*Node, route Route, tried []*Node) *Node {
	if len(among) == 0 {
		return nil
	}
	var chosen *Node
	var lowest [3]int64
	start := rand.IntN(len(among))
	for i := range among {
		n := among[(start+i)%len(among)]
		s := c.rankOf(n, route)
		cost := [3]int64{0, int64(s), n.inFlight.Load()}
		if s == unresponsive {
			cost[0] += 2
		}
		if slices.Contains(tried, n) {
			cost[0]++
		}
		if chosen == nil || slices.Compare(cost[:], lowest[:]) < 0 {
			chosen, lowest = n, cost
		}
	}
	return chosen
}
