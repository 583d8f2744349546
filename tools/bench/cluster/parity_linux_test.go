package cluster

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

var (
	warmUps      = flag.Int("warm-ups", 6, "how many rounds of the parity benchmark to run before those that count")
	parityRounds = flag.Int("parity-rounds", 4, "how many rounds of the parity benchmark to take the median of")
)

const (
	mostParityRoom     = 1.55
	leastDegradedSpeed = 0.7
)

// scheme is one way to protect the data, and what was measured of it.
type scheme struct {
	title, name string
	wish        cassandra.Replication
	repository  *repo.Repository

	stored, restored timings
}

// BenchmarkParity takes 6+3 on nine nodes, and otherwise 2+1. Both cost half as much again.
func BenchmarkParity(b *testing.B) {
	cluster := cassandratest.Exclusive(b)
	var peers int
	testkit.Must(b, cluster.Session(b).Query("SELECT COUNT(*) FROM system.peers").Scan(&peers))
	layout, victims := backend.Layout{Data: 2, Parity: 1}, []int{3}
	if peers+1 >= 9 {
		layout, victims = backend.Layout{Data: 6, Parity: 3}, []int{3, 6, 9}
	}
	once, err := cassandra.ParseCopies("1")
	testkit.Must(b, err)
	parity := &scheme{title: layout.String(), name: "bench_parity", wish: cassandra.Replication{Parity: layout}}
	single := &scheme{title: "1 copy", name: "bench_single", wish: cassandra.Replication{Data: once}}
	schemes := []*scheme{single, {title: "3 copies", name: "bench_triple"}, parity}
	for _, s := range schemes {
		defer cluster.Drop(b, s.name)
		url := cluster.EmptyWith(b, s.name, s.wish)
		r, err := repo.Init(b.Context(), url, repo.InitOptions{})
		testkit.Must(b, err)
		testkit.Must(b, r.Close())
		s.repository = open(b, url+"?timeout=30s") // nodes that share a few cores pause for long
	}

	for round := range *warmUps + *parityRounds {
		data := testkit.Bytes(rand.Uint64(), *roundMB*1e6)
		for turn := range schemes {
			s := schemes[(round+turn)%len(schemes)]
			if round == *warmUps {
				s.stored, s.restored = nil, nil
			}
			s.store(b, data)
			s.restore(b, &s.restored)
		}
	}
	cluster.Flush(b)
	rate := func(t timings) float64 { return float64(*roundMB) / t.median() }
	room := func(s *scheme) float64 {
		return float64(cluster.DiskBytes(b, s.name)) / float64(cluster.DiskBytes(b, single.name))
	}
	printHeader("Protection", "Room on disk", "Store, MB/s", "Restore, MB/s")
	for _, s := range schemes {
		fmt.Printf("| %s | %.3f | %.1f | %.1f |\n", s.title, room(s), rate(s.stored), rate(s.restored))
	}

	// The nodes have been flushed, so the healthy side is timed again.
	var healthy, degraded timings
	for range *parityRounds {
		parity.restore(b, &healthy)
	}
	for _, node := range victims {
		cluster.Kill(b, node)
	}
	for range *parityRounds {
		parity.restore(b, &degraded)
	}
	share := rate(degraded) / rate(healthy)
	fmt.Printf("\nRestore from disk at %s: %.1f MB/s, and with %d of the nodes killed %.1f MB/s (%.0f%%); the first such took %.1f s\n",
		layout, rate(healthy), len(victims), rate(degraded), 100*share, degraded[0])
	if room(parity) > mostParityRoom || share < leastDegradedSpeed {
		b.Errorf("parity may take %.2f times the room of one copy, and must keep %.0f%% of its speed", mostParityRoom, 100*leastDegradedSpeed)
	}
	cluster.Heal(b) // dropping keyspaces waits for every node
}

func (s *scheme) store(b *testing.B, data []byte) {
	s.stored.add(b, 1, func(int) error {
		_, err := store.Stream(b.Context(), s.repository, bytes.NewReader(data), "stream", store.Options{})
		return err
	})
	// Shards that were left out would flatter both the speed and the room.
	if striped, ok := backend.Stripes(testkit.Inner(s.repository).Backend()); ok && striped.Shortfall() != "" {
		b.Fatal(striped.Shortfall())
	}
}

func (s *scheme) restore(b *testing.B, into *timings) {
	for range readsPerRound {
		into.add(b, 1, func(int) error {
			_, err := restore.Stream(b.Context(), s.repository, "stream", io.Discard, restore.Options{})
			return err
		})
	}
}
