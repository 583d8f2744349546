package driver

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gocql/gocql"
)

// membership follows the cluster's members. To gocql it is a host selection policy,
// but one that only passes on the node that a request's context names.
type membership struct {
	changing sync.Mutex
	members  atomic.Pointer[snapshot]
	murmur3  atomic.Bool

	firstUp     chan struct{}
	firstUpOnce sync.Once
}

// snapshot is replaced whole when a node joins or leaves.
type snapshot struct{ nodes []*Node }

func newMembership() *membership {
	r := &membership{firstUp: make(chan struct{})}
	r.members.Store(&snapshot{})
	return r
}

func (r *membership) current() *snapshot { return r.members.Load() }

func (r *membership) add(host *gocql.HostInfo) *Node {
	r.changing.Lock()
	defer r.changing.Unlock()
	nodes := r.current().nodes
	i, found := slices.BinarySearchFunc(nodes, host.HostID(), func(n *Node, id string) int { return cmp.Compare(n.id, id) })
	if found {
		return nodes[i]
	}
	n := &Node{Address: addressOf(host), Datacenter: host.DataCenter(), Rack: host.Rack(), id: host.HostID(), host: host}
	n.leftAt.Store(time.Now().UnixMilli())
	r.members.Store(&snapshot{slices.Insert(slices.Clone(nodes), i, n)})
	return n
}

func (r *membership) AddHost(host *gocql.HostInfo) { r.add(host) }

func (r *membership) RemoveHost(host *gocql.HostInfo) {
	r.changing.Lock()
	defer r.changing.Unlock()
	r.members.Store(&snapshot{slices.DeleteFunc(slices.Clone(r.current().nodes), func(n *Node) bool {
		if n.id != host.HostID() {
			return false
		}
		n.gone.Store(true)
		return true
	})})
}

func (r *membership) HostUp(host *gocql.HostInfo) {
	r.add(host).connected.Store(true)
	r.firstUpOnce.Do(func() { close(r.firstUp) })
}

func (r *membership) HostDown(host *gocql.HostInfo) {
	for _, n := range r.current().nodes {
		if n.id == host.HostID() {
			n.noteLeaving()
			n.connected.Store(false)
		}
	}
}

// Ready lets a session start with one node, rather than wait for a frozen one.
// gocql asks after each attempt to connect, and may report its success later.
func (r *membership) Ready() bool {
	select {
	case <-r.firstUp:
		return true
	case <-time.After(250 * time.Millisecond):
		return false
	}
}

func (r *membership) SetPartitioner(class string) {
	r.murmur3.Store(class == "org.apache.cassandra.dht.Murmur3Partitioner")
}

func (*membership) KeyspaceChanged(gocql.KeyspaceUpdateEvent) {}
func (*membership) Init(*gocql.Session)                       {}
func (*membership) IsLocal(*gocql.HostInfo) bool              { return true }

type targetKey struct{}

func (*membership) Pick(query gocql.ExecutableQuery) gocql.NextHost {
	target, _ := query.Context().Value(targetKey{}).(*Node)
	return func() gocql.SelectedHost {
		if target == nil {
			return nil
		}
		host := selected{target.host}
		target = nil
		return host
	}
}

type selected struct{ host *gocql.HostInfo }

func (s selected) Info() *gocql.HostInfo { return s.host }
func (selected) Mark(error)              {}
