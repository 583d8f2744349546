package main

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
)

const (
	maxStall = 5 * time.Second
	// Well over what a store or a restore holds in memory, so that most of it has
	// yet to cross the network when a node is lost.
	transferSize = 96 << 20
	transferStep = 1 << 20
)

// surviveLoss moves a store and a restore forward in step, and a quarter of the
// way takes node 1, the first in the URL.
func surviveLoss(t *testing.T, url string, lose func(testing.TB, int)) {
	old, fresh := testkit.Bytes(1, transferSize), testkit.Bytes(2, transferSize)
	storeBytes(t, url, "old", old)
	storing, restoring := watch(casstor(t, url, "store", "-", "fresh")), watch(casstor(t, url, "restore", "old", "-"))
	input := feed(t, storing.Cmd, nil)
	restoring.Stdout = nil
	restored, err := restoring.StdoutPipe()
	testkit.Must(t, err)
	testkit.Must(t, restoring.Start())

	var longest time.Duration
	timed := func(step func()) {
		began := time.Now()
		step()
		longest = max(longest, time.Since(began))
	}
	piece := make([]byte, transferStep)
	for offset := 0; offset < transferSize; offset += transferStep {
		if offset == transferSize/4 {
			lose(t, 1)
			longest = 0
		}
		timed(func() {
			if _, err := input.Write(fresh[offset:][:transferStep]); err != nil {
				t.Fatalf("the store ended at %d: %v\n%s", offset, storing.Wait(), &storing.stderr)
			}
			if _, err := io.ReadFull(restored, piece); err != nil {
				t.Fatalf("the restore ended at %d: %v\n%s", offset, restoring.Wait(), &restoring.stderr)
			}
		})
		if !bytes.Equal(piece, old[offset:][:transferStep]) {
			t.Fatalf("the restore gave wrong bytes after %d", offset)
		}
	}
	timed(func() {
		testkit.Must(t, input.Close())
		storing.wantSuccess(t)
		restoring.wantSuccess(t)
	})
	if t.Logf("the longest stall was %s", longest); longest > maxStall {
		t.Errorf("that is over %s", maxStall)
	}

	wantRestores(t, url, "fresh", fresh)
	status := output(t, casstor(t, url+"?connect-timeout=2s", "status"))
	if strings.Count(status, " down\n") != 1 || !strings.Contains(status, "survives: 1 more lost node, and stays usable after 0") {
		t.Errorf("with one node lost, the status is\n%s", status)
	}
}

func TestCassandraNodeFrozen(t *testing.T) {
	cluster := cassandratest.Exclusive(t)
	surviveLoss(t, newClusterRepo(t, cluster.Cluster), cluster.Freeze)
}

// One test, since a node takes long to start again.
func TestCassandraNodeKilledAndThenAnotherLost(t *testing.T) {
	cluster := cassandratest.Exclusive(t)
	url := newClusterRepo(t, cluster.Cluster)
	surviveLoss(t, url, cluster.Kill)

	data := testkit.Bytes(3, 32<<20)
	caught, emptied := watch(casstor(t, url, "store", "-", "caught")), watch(casstor(t, url, "store", "-", "old"))
	caughtInput, emptiedInput := feed(t, caught.Cmd, data[:16<<20]), feed(t, emptied.Cmd, data[:4<<20])
	cluster.Freeze(t, 2)
	lost := time.Now()
	go func() {
		_, _ = caughtInput.Write(data[16<<20:]) // fails when the store gives up
		_ = caughtInput.Close()
	}()
	testkit.Must(t, emptiedInput.Close())
	status := watch(casstor(t, url, "status", "--json"))
	late := []*watched{watch(casstor(t, url, "store", "-", "late")), watch(casstor(t, url, "restore", "old", "-"))}
	for _, command := range append(late, status) {
		testkit.Must(t, command.Start())
	}
	status.wantFailure(t, lost, "too many nodes are down")
	if s := decode[statusJSON](t, status.stdout.String()); s.SurvivesLosses != 0 || s.UsableAfterLosses != -1 || s.Writing != nil {
		t.Errorf("with two nodes lost, the status is %s", &status.stdout)
	}
	for _, command := range append(late, caught, emptied) {
		if command.wantFailure(t, lost, "nodes not answering: 127.0.0.1, 127.0.0.2"); command.stdout.Len() > 0 {
			t.Errorf("%v printed %.100q", command.Args, &command.stdout)
		}
	}

	cluster.Heal(t)
	wantVersions(t, url, map[string]int{"old": 1, "fresh": 1})
	// What the failed stores left must not pass for content that is there.
	storeBytes(t, url, "caught", data)
	wantRestores(t, url, "caught", data)
}
