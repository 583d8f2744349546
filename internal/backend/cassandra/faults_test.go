package cassandra_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

const maxStall = 5 * time.Second

func nodeOf(b *cassandra.Backend, node int) *driver.Node {
	nodes := b.Driver().Nodes()
	return nodes[slices.IndexFunc(nodes, func(n *driver.Node) bool { return n.Address.Addr().String() == cassandratest.Address(node) })]
}

// surviveLoss takes node 1, the first in the URL, from one client in the middle
// of puts and from another in the middle of gets. It returns the first.
func surviveLoss(t *testing.T, url string, lose func(testing.TB, int)) *cassandra.Backend {
	writing, reading := cassandratest.Open(t, url), cassandratest.Open(t, url)
	w, l := begin(t, writing), new(load)
	defer l.stop(t)
	must(t, l.put(t.Context(), w))
	l.start(writing.Parallelism()/2, func() error { return l.put(t.Context(), w) })
	l.start(reading.Parallelism()/2, func() error { return l.get(t.Context(), reading) })
	eventually(t, time.Minute, "both clients use the node", func() bool {
		return min(nodeOf(writing, 1).Answers(), nodeOf(reading, 1).Answers()) >= 100
	})
	lose(t, 1)
	time.Sleep(maxStall + time.Second)
	l.stop(t)
	t.Logf("%d calls, the slowest in %s", l.calls, l.slowest)
	if l.slowest > maxStall {
		t.Errorf("a call took %s", l.slowest)
	}
	if nodeOf(writing, 1).Responsive() || nodeOf(reading, 1).Responsive() {
		t.Error("the lost node is still given requests")
	}

	start := time.Now()
	must(t, w.Pin(t.Context(), []byte("root")))
	must(t, writing.CreateRecord(t.Context(), randomKey(), []byte("version")))
	must(t, w.Close())
	must(t, reading.Close())
	fresh := cassandratest.Open(t, url)
	t.Logf("commit, close and open took %s", time.Since(start))
	if took := time.Since(start); took > maxStall {
		t.Errorf("to commit, close and open took %s", took)
	}
	for _, group := range l.groups {
		backendtest.WantReadable(t, fresh, group)
	}
	backendtest.WantHas(t, fresh, slices.Concat(l.groups...), true)
	wantStatus(t, fresh, []bool{false, true, true}, 1, 0)
	return writing
}

func wantStatus(t *testing.T, b *cassandra.Backend, up []bool, survives, usable int) {
	t.Helper()
	s, err := b.Status(t.Context())
	must(t, err)
	same := slices.EqualFunc(s.Nodes, up, func(n cassandra.NodeStatus, up bool) bool { return n.Up == up && n.Datacenter == "dc1" && n.Rack != "" })
	if !same || s.SurvivesLosses != survives || s.UsableAfterLosses != usable || s.WritersKnown != (usable >= 0) || s.DataCopies.Total() != 3 {
		t.Errorf("status = %+v; want up %v, survives %d, usable after %d", s, up, survives, usable)
	}
}

func wantUsedAgain(t *testing.T, b *cassandra.Backend, node int) {
	t.Helper()
	n := nodeOf(b, node)
	for before, start := n.Answers(), time.Now(); !n.Responsive() || n.Answers() < before+10; {
		_, err := b.Has(t.Context(), backendtest.IDs(backendtest.Blocks(1, 1)))
		must(t, err)
		if time.Since(start) > 30*time.Second {
			t.Fatal("the node is back, but gets no requests")
		}
	}
	wantStatus(t, b, []bool{true, true, true}, 2, 1)
}

func TestOneNodeFrozen(t *testing.T) {
	cluster := cassandratest.Exclusive(t)
	b := surviveLoss(t, cluster.Reused(t), cluster.Freeze)
	cluster.Heal(t)
	wantUsedAgain(t, b, 1)
}

// TestOneNodeFrozen has the wait's upper bound.
func TestBlocksAreNotSentAgainAfterAShortPause(t *testing.T) {
	cluster := cassandratest.Exclusive(t)
	b := cassandratest.Open(t, cluster.Reused(t))
	w, blocks := begin(t, b), backendtest.Blocks(48, 64<<10)
	wantUsedAgain(t, b, 2)
	cluster.Freeze(t, 2)
	start := time.Now()
	must(t, w.Put(t.Context(), blocks))
	if took := time.Since(start); took < time.Second {
		t.Errorf("the blocks went to other nodes within %s", took)
	}
	backendtest.WantReadable(t, b, blocks)
}

func TestOneNodeKilled(t *testing.T) {
	cluster := cassandratest.Exclusive(t)
	url, block := cluster.Reused(t), backendtest.Blocks(1, 100)
	backendtest.Write(t, cassandratest.Open(t, url+"?write-consistency=all"), block)
	for node := 2; node <= 3; node++ { // so that node 1 never learns of the damage below
		cluster.Nodetool(t, node, "disablehandoff")
		defer cluster.Nodetool(t, node, "enablehandoff")
	}
	b := surviveLoss(t, url, cluster.Kill)

	t.Log("the only good copy is out of reach")
	spoil(t, cluster.Session(t), block[0].ID, []byte("rot"))
	_, err := offers(t, b, block[0])
	wantMention(t, err, "ask every replica", cassandratest.Address(1))

	cluster.Heal(t)
	wantUsedAgain(t, b, 1)
	cluster.KeepReads(t, 1)
	for range 2 { // the first round must not have spread the damage
		copies, err := offers(t, b, block[0])
		must(t, err)
		if !slices.ContainsFunc(copies, func(c []byte) bool { return bytes.Equal(c, block[0].Data) }) {
			t.Fatalf("the good copy is not among %q", copies)
		}
	}
}

// A node that thaws carries out the transactions that were waiting in its socket.
func TestThawedNodeRevivesNoRecord(t *testing.T) {
	cluster := cassandratest.Exclusive(t)
	b := cassandratest.Open(t, cluster.Reused(t))
	for range 20 { // every node prepares the statements
		must(t, b.CreateRecord(t.Context(), randomKey(), nil))
	}
	cluster.Freeze(t, 2)
	keys := make([]backend.RecordKey, 12)
	var racers errgroup.Group
	for i := range keys {
		keys[i] = randomKey()
		racers.Go(func() error {
			if won, err := b.Reclaim(t.Context(), keys[i], [16]byte(keys[i].ID[:]), []byte("version")); !won {
				t.Errorf("the only creator lost: %v", err)
			}
			return b.DeleteRecord(t.Context(), keys[i])
		})
	}
	must(t, racers.Wait())
	cluster.Heal(t)
	time.Sleep(time.Second)
	for _, key := range keys {
		_, err := b.ReadRecord(t.Context(), key)
		wantIs(t, err, backend.ErrNoRecord)
	}
}
