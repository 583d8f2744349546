package cassandra_test

import (
	"bytes"
	"context"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

// The cases share one repository, since emptying it takes seconds.
func TestParity(t *testing.T) {
	t.Parallel()
	cluster := cassandratest.Shared(t)
	f := twoPlusOne(t, cluster)
	for _, c := range []struct {
		name string
		run  func(*testing.T, parityFixture)
	}{
		{"ShardsAreApart", shardsAreApart},
		{"HealthyReadsTakeOnlyData", healthyReadsTakeOnlyData},
		{"BadShardsAreRebuilt", badShardsAreRebuilt},
		{"TooManyBadShards", tooManyBadShards},
		{"StoppedRebuildGoesOn", stoppedRebuildGoesOn},
		{"EvictionNeedsASpareNode", evictionNeedsASpareNode},
		{"CorruptShardWithNowhereToGo", corruptShardWithNowhereToGo},
		{"ShardStaysUntilItsSuccessorIsRead", shardStaysUntilItsSuccessorIsRead},
		{"ManyStripesOfOneBlock", manyStripesOfOneBlock},
		{"TwoWritersOfOneBlock", twoWritersOfOneBlock},
		{"LostRowsComeBack", lostRowsComeBack},
		{"WriterFrozenAtEveryWrite", stripingWriterFrozen},
		{"RebuildFrozenAtEveryWrite", rebuildFrozen},
		{"CleanerFrozenAtEveryWrite", pruningCleanerFrozen},
		{"WholeCleanup", wholeCleanup},
	} {
		t.Run(c.name, func(t *testing.T) {
			f.clear(t)
			f.wantRows(t, 0, 0)
			c.run(t, f)
		})
	}
	t.Run("Create", func(t *testing.T) {
		create := func(url string, data, parity int) (cassandra.Created, error) {
			return cassandra.Create(t.Context(), parse(t, url), cassandra.Replication{Parity: backend.Layout{Data: data, Parity: parity}})
		}
		_, err := create(f.url, 3, 1)
		wantMention(t, err, "3+1 needs 4 nodes", "dc1 has 3")
		_, err = create(f.url, 1, 1)
		wantMention(t, err, "exists with parity 2+1, not 1+1")
		_, err = create(cluster.Reused(t), 2, 1)
		wantMention(t, err, "exists without parity")
		if c, err := create(f.url, 0, 0); err != nil || c.Parity.String() != "2+1" || c.Data.Total() != 1 || c.Meta.Total() != 3 {
			t.Errorf("got %+v, %v", c, err)
		}
		if _, striped := backend.Stripes(cassandratest.Open(t, cluster.Reused(t))); striped {
			t.Error("whole copies pass for shards")
		}
	})
	open := func(t *testing.T) backend.Backend { return cassandratest.Open(t, f.url) }
	t.Run("UpkeepConformance", func(t *testing.T) {
		backendtest.RunUpkeep(t, func(t *testing.T) backendtest.Open {
			cassandratest.ForgetContent(t, f.session, f.name, f.Layout())
			return open
		})
	})
	t.Run("Conformance", func(t *testing.T) { backendtest.Run(t, open) })
}

func shardsAreApart(t *testing.T, f parityFixture) {
	blocks := slices.Concat(backendtest.Blocks(20, 10_000), backendtest.Blocks(10, 100))
	backendtest.Write(t, f, blocks)
	f.wantRows(t, 30, 20*3+10*2)
	for _, o := range blocks {
		nodes, shards := map[*driver.Node]bool{}, f.located(t, o)[0].Shards
		for _, s := range shards {
			nodes[s.Node] = true
		}
		if len(nodes) != len(shards) {
			t.Fatalf("%d shards are on %d nodes", len(shards), len(nodes))
		}
	}
	if p := f.wantMargin(t, 1); p.RawBytes != 20*15_000+10*200 || len(p.Away) > 0 || f.Shortfall() != "" {
		t.Errorf("got %+v, and the shortfall %q", p, f.Shortfall())
	}
	f.wantStatus(t, 1)
}

func (f parityFixture) wantStatus(t *testing.T, losses int) {
	t.Helper()
	s, err := f.Status(t.Context())
	if err != nil || s.SurvivesLosses != losses || s.UsableAfterLosses != losses || s.Parity != f.Layout() {
		t.Errorf("the status is %+v, %v; want %d more losses", s, err, losses)
	}
}

// A busy machine can make any one read slow enough to ask for parity.
func healthyReadsTakeOnlyData(t *testing.T, f parityFixture) {
	blocks := backendtest.Blocks(10, 10_000)
	backendtest.Write(t, f, blocks)
	var asked atomic.Int64
	ctx := driver.WithTrace(t.Context(), func(r driver.Request) {
		if s := r.Statements[0]; strings.Contains(s.CQL, ".shards") {
			asked.Add(int64(len(s.Values[0].([][]byte))))
		}
	})
	for try := 0; asked.Swap(0) != 20; try++ {
		if try == 5 {
			t.Fatal("each of five reads asked for more than the data shards")
		}
		must(t, f.Get(ctx, backendtest.Refs(blocks), func(int, []byte) {}))
	}
}

func badShardsAreRebuilt(t *testing.T, f parityFixture) {
	blocks := append(backendtest.Blocks(7, 10_001), backendtest.Blocks(1, 100)...)
	backendtest.Write(t, f, blocks)
	flipped := f.shard(t, blocks[0], 0)
	flipped.Content[77] ^= 4
	f.spoil(t, flipped, "content = ?", flipped.Content)
	short := f.shard(t, blocks[1], 1)
	f.spoil(t, short, "content = ?", short.Content[:100])
	f.spoil(t, f.shard(t, blocks[2], 2), "checksum = 1")
	f.spoil(t, f.shard(t, blocks[7], 0), "content = null")
	f.lose(t, f.shard(t, blocks[3], 0))
	f.lose(t, f.shard(t, blocks[4], 2))
	must(t, f.Move(t.Context(), f.shard(t, blocks[5], 0), f.shard(t, blocks[5], 1).Node))

	f.awaitReplicas(t)
	f.wantByGet(t, blocks)
	if quick, deep := f.assess(t, backend.Assess{}), f.wantMargin(t, 0); quick.Weak != 3 || deep.Weak != 7 {
		t.Errorf("%d blocks look weak and %d are, want 3 and 7", quick.Weak, deep.Weak)
	}
	if p := f.assess(t, backend.Assess{Verify: true, Counts: backendtest.Keeping(blocks[6:7]).Keep}); p.Margin != 1 || p.Weak != 0 {
		t.Errorf("the one whole block has %+v", p)
	}
	paced := 0
	done, err := f.Rebuild(t.Context(), backend.Rebuild{Pace: func(_ context.Context, bytes int) error {
		paced += bytes
		return nil
	}})
	if want := (backend.Rebuilt{Shards: 7, Bytes: 6*5001 + 100}); err != nil || !reflect.DeepEqual(done, want) || paced < (7*3+6)*5001 {
		t.Fatalf("got %+v, %v, with %d bytes paced; want %+v", done, err, paced, want)
	}
	f.wantMargin(t, 1)
	f.wantRows(t, 8, 7*3+2)
	f.awaitReplicas(t)
	f.wantByGet(t, blocks)
	if n := f.rebuild(t, backend.Rebuild{}); n != 0 {
		t.Errorf("a second rebuild wrote %d shards", n)
	}
}

func tooManyBadShards(t *testing.T, f parityFixture) {
	blocks := backendtest.Blocks(1, 10_000)
	backendtest.Write(t, f, blocks)
	f.lose(t, f.shard(t, blocks[0], 0))
	f.spoil(t, f.shard(t, blocks[0], 2), "checksum = 1")
	must(t, f.Get(t.Context(), backendtest.Refs(blocks), func(int, []byte) { t.Error("Get delivered the block") }))
	var offers [][]byte
	must(t, f.Copies(t.Context(), backendtest.Refs(blocks)[0], func(stored []byte) bool {
		offers = append(offers, bytes.Clone(stored))
		return false
	}))
	if len(offers) != 1 || len(offers[0]) != 0 {
		t.Errorf("Copies made %d offers, want one of no bytes", len(offers))
	}
	f.wantMargin(t, -1)
	if n := f.rebuild(t, backend.Rebuild{}); n != 0 {
		t.Errorf("%d shards were made out of too few", n)
	}
	backendtest.SweepOnce(t, f, backendtest.Keeping(blocks))
	f.wantRows(t, 1, 2)

	backendtest.Write(t, f, blocks)
	f.awaitReplicas(t)
	f.wantByGet(t, blocks)
	f.wantMargin(t, 1)
}

func evictionNeedsASpareNode(t *testing.T, f parityFixture) {
	_, err := f.Rebuild(t.Context(), backend.Rebuild{Evict: []backend.Place{"127.0.0.2"}})
	wantMention(t, err, "2+1 needs 3 nodes", "would leave 2")
	_, err = f.Rebuild(t.Context(), backend.Rebuild{Evict: []backend.Place{"nobody"}})
	wantMention(t, err, `"nobody" is none of the nodes`, "127.0.0.1, 127.0.0.2, 127.0.0.3")
	backendtest.Write(t, f, backendtest.Blocks(3, 10_000))
	f.wantMargin(t, 1)
}
