package cassandra

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/gocql/gocql"
	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

const maxWritersListed = 10_000

// Status is the state of a repository's cluster, as this client sees it.
type Status struct {
	// Nodes is ordered by datacenter, rack and address.
	Nodes                  []NodeStatus
	DataCopies, MetaCopies Counts
	// Parity is zero for whole copies.
	Parity backend.Layout

	// SurvivesLosses is how many more nodes, whichever they are, can be lost with
	// a replica of everything left. It assumes that the replicas are in step.
	// UsableAfterLosses is how many can be lost with a quorum of everything left.
	// Each is negative if that is no longer so. With parity, both assume that every
	// block has all its shards on nodes of their own; Assess looks.
	SurvivesLosses, UsableAfterLosses int

	// Warnings say what to mend before it does harm.
	Warnings []string

	// WritersKnown is false if the metadata has no quorum. Cleaning and Writers
	// then say nothing.
	WritersKnown bool
	Cleaning     bool
	// Writers is ordered by age, and includes those that died within a minute.
	Writers []WriterStatus
}

// NodeStatus describes one node. It is up if it answered this client.
type NodeStatus struct {
	Address          netip.AddrPort
	Datacenter, Rack string
	Up               bool
}

// WriterStatus describes the holder of a lease.
type WriterStatus struct {
	Host    string
	PID     int
	Started time.Time
}

// Status asks every node, and works while any one of them answers.
func (b *Backend) Status(ctx context.Context) (s Status, err error) {
	nodes := b.client.Nodes()
	up := nodesUp(ctx, b.client, nodes, b.location.connectTimeout)
	for _, n := range nodes {
		s.Nodes = append(s.Nodes, NodeStatus{n.Address, n.Datacenter, n.Rack, slices.Contains(up, n)})
	}
	slices.SortFunc(s.Nodes, func(a, b NodeStatus) int {
		return cmp.Or(cmp.Compare(a.Datacenter, b.Datacenter), cmp.Compare(a.Rack, b.Rack), a.Address.Compare(b.Address))
	})
	if s.DataCopies, s.MetaCopies, err = b.replication(ctx, driver.Route{}); err != nil {
		return Status{}, err
	}
	data, err := b.fewestReplicas(b.location.dataKeyspace(), s.DataCopies, up)
	if err != nil {
		return Status{}, err
	}
	meta, err := b.fewestReplicas(b.location.metaKeyspace(), s.MetaCopies, up)
	if err != nil {
		return Status{}, err
	}
	s.SurvivesLosses = min(data, meta) - 1
	s.UsableAfterLosses = min(data-quorum(s.DataCopies), meta-quorum(s.MetaCopies))
	if s.Parity = b.layout; b.striped() {
		spare := b.spareNodes(up)
		s.SurvivesLosses, s.UsableAfterLosses = min(spare, meta-1), min(spare, meta-quorum(s.MetaCopies))
	}

	if advice, err := b.adviseOnRoles(ctx); err != nil {
		return Status{}, err
	} else if advice != "" {
		s.Warnings = append(s.Warnings, advice)
	}

	if s.WritersKnown = meta >= quorum(s.MetaCopies); !s.WritersKnown {
		if lost := b.lostHalf(); lost != "" {
			s.Warnings = append(s.Warnings, fmt.Sprintf(`restores work without %s, and stores do after "casstor datacenter leave %[1]s"`, lost))
		}
		return s, nil
	}
	if a, err := b.noticeAbsence(ctx); err != nil {
		return Status{}, err
	} else if hasDatacenter(b.client.Nodes(), a.Datacenter) {
		s.Warnings = append(s.Warnings, fmt.Sprintf(`%s has been left out, and gets no copies; run "casstor datacenter rejoin %[1]s" when it is back`, a.Datacenter))
	}
	_, holder, err := b.readEpoch(ctx)
	if err != nil {
		return Status{}, err
	}
	s.Cleaning = holder != nobody()
	if s.Writers, err = b.writers(ctx); err != nil {
		return Status{}, fmt.Errorf("list the writers in %s: %w", b.tables.leases, err)
	}
	return s, nil
}

func quorum(copies Counts) int { return copies.Total()/2 + 1 }

// nodesUp returns those of nodes that answer in time, in the same order.
func nodesUp(ctx context.Context, client *driver.Client, nodes []*driver.Node, timeout time.Duration) []*driver.Node {
	up := make([]*driver.Node, len(nodes))
	var probes errgroup.Group
	probes.SetLimit(128)
	for i, n := range nodes {
		probes.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, timeout)
			defer cancel()
			if client.Probe(ctx, n) {
				up[i] = n
			}
			return nil
		})
	}
	_ = probes.Wait() // none fails
	return slices.DeleteFunc(up, func(n *driver.Node) bool { return n == nil })
}

// fewestReplicas returns how many replicas are up in the range that is worst off.
func (b *Backend) fewestReplicas(keyspace string, copies Counts, up []*driver.Node) (int, error) {
	if len(copies) == 0 {
		return 0, errStrategy(keyspace)
	}
	fewest := math.MaxInt
	for replicas := range b.client.Placement(copies).Ring().Ranges() {
		alive := 0
		for _, n := range replicas {
			if slices.Contains(up, n) {
				alive++
			}
		}
		fewest = min(fewest, alive)
	}
	if fewest == math.MaxInt {
		return 0, fmt.Errorf("find the replicas of %s: the cluster does not use Murmur3Partitioner", keyspace)
	}
	return fewest, nil
}

func (b *Backend) writers(ctx context.Context) ([]WriterStatus, error) {
	var writers []WriterStatus
	r := driver.Query(gocql.Quorum, "SELECT host, pid, started FROM "+b.tables.leases+" LIMIT ?", maxWritersListed)
	r.PageSize = 1000
	for {
		rows, err := b.client.Do(ctx, r)
		if err != nil {
			return nil, err
		}
		for w := (WriterStatus{}); rows.Scan(&w.Host, &w.PID, &w.Started); {
			w.Host = fmt.Sprintf("%.255s", w.Host)
			writers = append(writers, w)
		}
		if err := rows.Close(); err != nil {
			return nil, err
		}
		if r.PageState = rows.PageState(); len(r.PageState) == 0 {
			slices.SortFunc(writers, func(a, b WriterStatus) int { return a.Started.Compare(b.Started) })
			return writers, nil
		}
	}
}
