package cluster

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

var (
	roundMB = flag.Int("mb", 192, "the megabytes that all clients together move in a round")
	rounds  = flag.Int("rounds", 24, "how many rounds of the rates to take the median of")
	only    = flag.Int("clients", 0, "measure only with this many clients: 1, 3 or 16")
)

const (
	ourName, bareName = "bench", "bench_bare"
	// A read is over too soon to be timed only once.
	readsPerRound = 3

	leastShareOfBare      = 0.8
	leastDuplicateSpeedUp = 5
	mostDuplicateSent     = 0.01
)

// contest is some clients of each kind, and what they have measured.
type contest struct {
	ours []*repo.Repository
	bare []*bareClient

	fresh, duplicate, restored, bareWrite, bareRead timings
	// The bytes sent in all rounds. For new data, what exceeds its size is repeats.
	freshSent, duplicateSent int64
}

func BenchmarkRates(b *testing.B) {
	cluster := cassandratest.Exclusive(b)
	defer cluster.Drop(b, ourName)
	defer cluster.Drop(b, bareName)
	race := func(clients, rounds int) *contest {
		cluster.Empty(b, bareName)
		url, c := newRepository(b, cluster), new(contest)
		for i := range clients {
			c.ours, c.bare = append(c.ours, connect(b, url)), append(c.bare, newBareClient(b, bareName+"_data", clients))
			defer c.disconnect(b, i)
		}
		for round := range rounds {
			c.play(b, round)
		}
		return c
	}
	warmUp(b, func() { race(16, 2) })
	printHeader("Clients", "New, MB/s", "Bare write", "Share", "90% interval", "Sent",
		"Restore, MB/s", "Bare read", "Share", "Duplicate, MB/s", "Times new", "Sent")
	for _, clients := range []int{1, 3, 16} {
		if *only == 0 || *only == clients {
			race(clients, *rounds).report(b)
		}
	}
}

// newRepository empties the keyspaces, so that the run needs little disk.
func newRepository(b *testing.B, cluster *cassandratest.Faulty) (url string) {
	url = cluster.Empty(b, ourName)
	r, err := repo.Init(b.Context(), url, repo.InitOptions{})
	testkit.Must(b, err)
	testkit.Must(b, r.Close())
	return url
}

func connect(b *testing.B, url string) *repo.Repository {
	r, err := repo.Open(b.Context(), url, repo.Options{})
	testkit.Must(b, err)
	return r
}

// open is connect for a client that lasts as long as the benchmark.
func open(b *testing.B, url string) *repo.Repository {
	r := connect(b, url)
	b.Cleanup(func() { testkit.Must(b, r.Close()) })
	return r
}

// disconnect keeps idle clients and their blocks out of the next contest.
func (c *contest) disconnect(b *testing.B, client int) {
	testkit.Must(b, c.ours[client].Close())
	c.bare[client].session.Close()
}

func (c *contest) play(b *testing.B, round int) {
	ctx, clients := b.Context(), len(c.ours)
	data := make([][]byte, clients)
	for i := range data {
		data[i] = testkit.Bytes(rand.Uint64(), *roundMB*1e6/clients)
		c.bare[i].load(b, data[i])
	}
	storeAll := func(wantNew bool) func(int) error {
		return func(i int) error {
			result, err := store.Stream(ctx, c.ours[i], bytes.NewReader(data[i]), fmt.Sprint("client", i), store.Options{})
			if err == nil && (wantNew && result.NewBytes != result.Bytes || !wantNew && result.NewBytes != 0) {
				err = fmt.Errorf("%d of %d bytes were new", result.NewBytes, result.Bytes)
			}
			return err
		}
	}
	restoreAll := func(i int) error {
		result, err := restore.Stream(ctx, c.ours[i], fmt.Sprint("client", i), io.Discard, restore.Options{})
		if err == nil && result.FetchedBytes != int64(len(data[i])) {
			err = fmt.Errorf("%d of %d bytes were fetched", result.FetchedBytes, len(data[i]))
		}
		return err
	}

	alternate(round,
		func() { c.freshSent += sentBy(b, func() { c.fresh.add(b, clients, storeAll(true)) }) },
		func() { c.bareWrite.add(b, clients, func(i int) error { return c.bare[i].write(ctx) }) })
	for read := range readsPerRound {
		alternate(round+read,
			func() { c.restored.add(b, clients, restoreAll) },
			func() { c.bareRead.add(b, clients, func(i int) error { return c.bare[i].read(ctx) }) })
	}
	c.duplicateSent += sentBy(b, func() { c.duplicate.add(b, clients, storeAll(false)) })
}

func (c *contest) report(b *testing.B) {
	rate := func(t timings) float64 { return float64(*roundMB) / t.median() }
	writeShare, readShare := rate(c.fresh)/rate(c.bareWrite), rate(c.restored)/rate(c.bareRead)
	total := float64(len(c.fresh)) * float64(*roundMB) * 1e6
	speedUp, sent := rate(c.duplicate)/rate(c.fresh), float64(c.duplicateSent)/total
	low, high := c.bareWrite.intervalOver(c.fresh)
	fmt.Printf("| %d | %.1f | %.1f | %.0f%% | %.0f to %.0f%% | %.0f%% | %.0f | %.0f | %.0f%% | %.0f | %.1f | %.3f%% |\n", len(c.ours),
		rate(c.fresh), rate(c.bareWrite), 100*writeShare, 100*low, 100*high, 100*float64(c.freshSent)/total,
		rate(c.restored), rate(c.bareRead), 100*readShare, rate(c.duplicate), speedUp, 100*sent)
	if min(writeShare, readShare) < leastShareOfBare {
		b.Errorf("%d clients: below %.0f%% of the bare loop", len(c.ours), 100*leastShareOfBare)
	}
	if speedUp < leastDuplicateSpeedUp || sent >= mostDuplicateSent {
		b.Errorf("%d clients: duplicates must go %d times as fast as new data, and send under %.0f%%",
			len(c.ours), leastDuplicateSpeedUp, 100*mostDuplicateSent)
	}
}
