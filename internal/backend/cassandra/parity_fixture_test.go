package cassandra_test

import (
	"bytes"
	"testing"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

// parityFixture is a repository with parity that one test has to itself.
type parityFixture struct {
	*cassandra.Backend
	name, url string
	session   *gocql.Session
}

func newParityFixture(t *testing.T, cluster *cassandratest.Cluster, name string, data, parity int) parityFixture {
	url := cluster.EmptyWith(t, name, cassandra.Replication{Parity: backend.Layout{Data: data, Parity: parity}})
	return parityFixture{cassandratest.Open(t, url), name, url, cluster.Session(t)}
}

func twoPlusOne(t *testing.T, cluster *cassandratest.Cluster) parityFixture {
	return newParityFixture(t, cluster, "test_parity", 2, 1)
}

// reopened knows nothing of the nodes yet, as a new process.
func (f parityFixture) reopened(t *testing.T) parityFixture {
	f.Backend = cassandratest.Open(t, f.url)
	return f
}

func (f parityFixture) clear(t *testing.T) {
	backendtest.SweepOnce(t, f.Backend, backendtest.Keeping(nil))
}

func (f parityFixture) located(t *testing.T, o backend.Object) []*shard.Located {
	t.Helper()
	located, err := f.Stripes(t.Context(), o.ID)
	must(t, err)
	return located
}

func (f parityFixture) shard(t *testing.T, o backend.Object, index int) *shard.Shard {
	t.Helper()
	return f.located(t, o)[0].Shards[index]
}

// spoil sets columns of a shard, just after it was written.
func (f parityFixture) spoil(t *testing.T, s *shard.Shard, assignment string, values ...any) {
	t.Helper()
	values = append(append([]any{f.justAfter(t, s)}, values...), s.Key[:])
	cql(t, f.session, "UPDATE "+f.name+"_data.shards USING TIMESTAMP ? SET "+assignment+" WHERE shard = ?", values...)
}

func (f parityFixture) lose(t *testing.T, s *shard.Shard) {
	t.Helper()
	cql(t, f.session, "DELETE FROM "+f.name+"_data.shards USING TIMESTAMP ? WHERE shard = ?", f.justAfter(t, s), s.Key[:])
}

func (f parityFixture) justAfter(t *testing.T, s *shard.Shard) int64 {
	return number(t, f.session, "SELECT WRITETIME(content) FROM "+f.name+"_data.shards WHERE shard = ?", s.Key[:]) + 1
}

// wantRows counts what is really stored.
func (f parityFixture) wantRows(t *testing.T, stripes, shards int) {
	t.Helper()
	for table, want := range map[string]int{"_meta.stripes": stripes, "_data.shards": shards} {
		if got := number(t, f.session, "SELECT COUNT(*) FROM "+f.name+table); got != int64(want) {
			t.Fatalf("%s has %d rows, want %d", table, got, want)
		}
	}
}

func (f parityFixture) assess(t *testing.T, a backend.Assess) backend.Protection {
	t.Helper()
	p, err := f.Assess(t.Context(), a)
	must(t, err)
	return p
}

// wantMargin reads every shard.
func (f parityFixture) wantMargin(t *testing.T, margin int) backend.Protection {
	t.Helper()
	p := f.assess(t, backend.Assess{Verify: true})
	if p.Margin != margin || (p.Weak == 0) != (margin == f.Layout().Parity) {
		t.Fatalf("the protection is %+v, want a margin of %d", p, margin)
	}
	return p
}

func (f parityFixture) rebuild(t *testing.T, r backend.Rebuild) (shards int64) {
	t.Helper()
	done, err := f.Rebuild(t.Context(), r)
	must(t, err)
	return done.Shards
}

func (f parityFixture) wantByGet(t *testing.T, objects []backend.Object) {
	t.Helper()
	if n := backendtest.WantReadable(t, f, objects); n != len(objects) {
		t.Fatalf("Get delivered %d of %d objects", n, len(objects))
	}
}

// initialize makes a repository whose blocks fall on both sides of the size that is striped.
func (f parityFixture) initialize(t *testing.T) {
	t.Helper()
	r, err := repo.Init(t.Context(), f.url, repo.InitOptions{BlockSize: 16 << 10})
	must(t, err)
	must(t, r.Close())
}

func (f parityFixture) store(t *testing.T, name string, data []byte) {
	t.Helper()
	_, err := store.Stream(t.Context(), testkit.On(t, f.Backend), bytes.NewReader(data), name, store.Options{})
	must(t, err)
}

func (f parityFixture) wantFiles(t *testing.T, files map[string][]byte) {
	t.Helper()
	r := testkit.On(t, f.Backend)
	for name, want := range files {
		var got bytes.Buffer
		if _, err := restore.Stream(t.Context(), r, name, &got, restore.Options{}); err != nil || !bytes.Equal(got.Bytes(), want) {
			t.Fatalf("%s came back as %d bytes and %v, want the %d stored", name, got.Len(), err, len(want))
		}
	}
}

// wantRestored also checks the repository.
func (f parityFixture) wantRestored(t *testing.T, files map[string][]byte) {
	t.Helper()
	f.wantFiles(t, files)
	_, err := gc.Check(t.Context(), testkit.On(t, f.Backend), gc.CheckOptions{})
	must(t, err)
}

// storeSome initializes the repository, and stores a large file and a tiny one.
func (f parityFixture) storeSome(t *testing.T, size int) map[string][]byte {
	t.Helper()
	f.initialize(t)
	files := map[string][]byte{"large": testkit.Bytes(1, size), "tiny": testkit.Bytes(2, 100)}
	for name, data := range files {
		f.store(t, name, data)
	}
	return files
}

// awaitReplicas has a read at ALL repair the stripes. Get asks one replica, which may lag behind a quorum.
func (f parityFixture) awaitReplicas(t *testing.T) {
	t.Helper()
	cql(t, f.session, "SELECT * FROM "+f.name+"_meta.stripes")
}
