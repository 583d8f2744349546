package main

import (
	"crypto/sha256"
	"flag"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
)

var changeRing = flag.Bool("ring", false, "run the test that changes the ring, and then replaces the cluster with an empty one")

// storeDuring feeds a store new data from before change begins until after it
// has ended, and returns the digest of that data.
func storeDuring(t *testing.T, url, name string, seed uint64, change func()) []byte {
	storing, digest := watch(casstor(t, url, "store", "-", name)), sha256.New()
	head, tail := testkit.Bytes(seed, 32<<20), testkit.Bytes(seed+1, 32<<20)
	input := feed(t, storing.Cmd, head)
	digest.Write(head)
	changed := make(chan struct{})
	go func() {
		// A write fails only if the store has, which its exit status then tells.
		defer func() { _ = input.Close() }()
		both := io.MultiWriter(digest, input)
		for piece := seed + 2; ; piece++ {
			select {
			case <-time.After(100 * time.Millisecond):
				_, _ = both.Write(testkit.Bytes(piece, 256<<10))
			case <-changed:
				_, _ = both.Write(tail)
				return
			case <-t.Context().Done():
				return
			}
		}
	}()
	change()
	close(changed)
	storing.wantSuccess(t)
	t.Log(&storing.stdout)
	return digest.Sum(nil)
}

func wantMembers(t *testing.T, url string, want ...string) {
	t.Helper()
	var up []string
	nodes := decode[statusJSON](t, output(t, casstor(t, url, "status", "--json"))).Nodes
	for _, n := range nodes {
		if n.Up {
			up = append(up, n.Address)
		}
	}
	if len(nodes) != len(want) || !slices.Equal(up, want) {
		t.Fatalf("the nodes are %v, want %v and all up", nodes, want)
	}
}

func TestCassandraRingChanges(t *testing.T) {
	if !*changeRing {
		t.Skip(`takes minutes; run "make test-ring"`)
	}
	cluster := cassandratest.Exclusive(t)
	url, before := newClusterRepo(t, cluster.Cluster), testkit.Bytes(0, 32<<20)
	storeBytes(t, url, "before", before)

	digests := map[string][]byte{}
	digests["joining"] = storeDuring(t, url, "joining", 1<<20, func() { cluster.Join(t, 4) })
	wantMembers(t, url, "127.0.0.1:9042", "127.0.0.2:9042", "127.0.0.3:9042", "127.0.0.4:9042")
	digests["leaving"] = storeDuring(t, url, "leaving", 2<<20, func() { cluster.Nodetool(t, 3, "decommission") })
	cluster.Kill(t, 3)
	wantMembers(t, url, "127.0.0.1:9042", "127.0.0.2:9042", "127.0.0.4:9042")

	// Every quorum now includes the newcomer.
	cluster.Kill(t, 2)
	wantRestores(t, url, "before", before)
	for name, want := range digests {
		if got := sha256.Sum256([]byte(output(t, casstor(t, url, "restore", name, "-")))); !slices.Equal(got[:], want) {
			t.Errorf("%s does not restore to what was stored", name)
		}
	}
}
