package cassandra_test

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/format/object"
)

const (
	fixtureName   = "test_sweep"
	fixtureIndex  = fixtureName + "_meta.existing_blocks"
	fixtureFiles  = fixtureName + "_meta.files"
	fixtureBlocks = fixtureName + "_data.blocks"
)

// fixture is a repository that one test may sweep.
type fixture struct {
	*cassandra.Backend
	url     string
	session *gocql.Session
}

func newFixture(t *testing.T, cluster *cassandratest.Cluster) fixture {
	url := cluster.Empty(t, fixtureName)
	f := fixture{cassandratest.Open(t, url), url, cluster.Session(t)}
	cql(t, f.session, "UPDATE "+fixtureName+"_meta.control SET swept_to = null WHERE name = 'epoch' IF EXISTS")
	return f
}

// clear is much quicker than a new fixture.
func (f fixture) clear(t *testing.T) {
	cassandratest.ForgetContent(t, f.session, fixtureName, f.Layout())
}

func blocksAndSegment() []backend.Object { return append(backendtest.Blocks(2, 100), newSegment(2)) }

// tamper runs a statement, whose markers are a timestamp and an id, just after
// each object was written.
func (f fixture) tamper(t *testing.T, statement string, objects ...backend.Object) {
	t.Helper()
	for _, o := range objects {
		written := number(t, f.session, "SELECT WRITETIME(kind) FROM "+fixtureIndex+" WHERE block_hash = ?", o.ID[:])
		cql(t, f.session, statement, written+1, o.ID[:])
	}
}

func (f fixture) dropRows(t *testing.T, objects []backend.Object) {
	t.Helper()
	f.tamper(t, "DELETE FROM "+fixtureIndex+" USING TIMESTAMP ? WHERE block_hash = ?", objects...)
}

func (f fixture) ids(t *testing.T, query string) map[object.ID]bool {
	t.Helper()
	ids, rows := map[object.ID]bool{}, f.session.Query(query).Consistency(gocql.All).Iter()
	for key := []byte(nil); rows.Scan(&key); {
		ids[object.ID(key)] = true
	}
	must(t, rows.Close())
	return ids
}

func (f fixture) content(t *testing.T) map[object.ID]bool {
	t.Helper()
	ids := f.ids(t, "SELECT block_hash FROM "+fixtureBlocks)
	for id := range f.ids(t, "SELECT segment FROM "+fixtureFiles) {
		ids[id] = true
	}
	return ids
}

// wantTrueRows checks what every writer relies on.
func (f fixture) wantTrueRows(t *testing.T) {
	t.Helper()
	content := f.content(t)
	for id := range f.ids(t, "SELECT block_hash FROM "+fixtureIndex) {
		if !content[id] {
			t.Fatalf("%s has a row and no content", id)
		}
	}
}

func (f fixture) wantExactly(t *testing.T, objects []backend.Object) {
	t.Helper()
	backendtest.WantInventory(t, f.Backend, objects)
	backendtest.WantReadable(t, f, objects)
	if n := len(f.content(t)); n != len(objects) {
		t.Fatalf("%d objects have content, want %d", n, len(objects))
	}
}

// version is objects that a record or a pin keeps alive.
type version struct {
	key     backend.RecordKey
	objects []backend.Object
}

// store puts only what the repository lacks, as a backup does.
func (v version) store(ctx context.Context, b backend.Backend) (err error) {
	w, err := b.Begin(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, w.Close()) }()
	has, err := w.Has(ctx, backendtest.IDs(v.objects))
	if err != nil {
		return err
	}
	var lacking []backend.Object
	for i, o := range v.objects {
		if !has[i] {
			lacking = append(lacking, o)
		}
	}
	if err := w.Put(ctx, lacking); err != nil {
		return err
	}
	if err := w.Pin(ctx, v.key.ID[:]); err != nil {
		return err
	}
	return b.CreateRecord(ctx, v.key, nil)
}

// collect is a whole cleanup. It keeps live, and v if that is pinned or recorded.
func collect(ctx context.Context, b *cassandra.Backend, live []backend.Object, v version) (err error) {
	c, err := b.Clean(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	pins, err := c.Pins(ctx)
	if err != nil {
		return err
	}
	_, err = b.ReadRecord(ctx, v.key)
	if err != nil && !errors.Is(err, backend.ErrNoRecord) {
		return err
	}
	if err == nil || slices.ContainsFunc(pins, func(root []byte) bool { return slices.Equal(root, v.key.ID[:]) }) {
		live = slices.Concat(live, v.objects)
	}
	_, err = c.Sweep(ctx, backendtest.Keeping(live))
	return err
}

func (f fixture) reindex(t *testing.T, intact []backend.Object) {
	t.Helper()
	c, err := f.Clean(t.Context())
	must(t, err)
	must(t, errors.Join(c.Reindex(t.Context(), backendtest.Keeping(intact).Intact), c.Close()))
}
