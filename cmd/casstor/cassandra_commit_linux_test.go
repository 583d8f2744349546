package main

import (
	"testing"
	"time"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
)

// A tag is only in the version's record, so it picks out the commit.
func TestCassandraCommitWithUnknownOutcome(t *testing.T) {
	const tag = "the commit to lose"
	cluster := cassandratest.Shared(t)
	url, data := newClusterRepo(t, cluster), testkit.Bytes(1, 1000)

	for name, loss := range map[string]cassandratest.Loss{"request": cassandratest.LoseRequest, "answer": cassandratest.LoseAnswer} {
		relay := cluster.Relay(t, tag, loss)
		if stored := storeBytes(t, relay.URL(commonName), name, data, "--tag", tag); stored.Version != 1 || !relay.Triggered() {
			t.Errorf("the %s was lost = %v, and the store reports version %d", name, relay.Triggered(), stored.Version)
		}
		wantRestores(t, url, name, data)
	}

	// This store cannot learn that it succeeded, and must claim neither outcome.
	relay := cluster.Relay(t, tag, cassandratest.LoseNetwork)
	cutOff := watch(casstor(t, relay.URL(commonName)+"?retry-for=2s", "store", "-", "network", "--tag", tag))
	testkit.Must(t, feed(t, cutOff.Cmd, data).Close())
	cutOff.wantFailure(t, time.Now(), "may or may not have been written")
	wantRestores(t, url, "network", data)

	wantVersions(t, url, map[string]int{"request": 1, "answer": 1, "network": 1})
}
