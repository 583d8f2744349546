package main

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
)

// draftCatalog collects the records of first versions, and sends none.
type draftCatalog struct {
	backend.Backend
	records map[backend.Partition][]backend.Record
}

func (d draftCatalog) CreateRecord(_ context.Context, key backend.RecordKey, data []byte) error {
	if slices.ContainsFunc(d.records[key.Partition], func(r backend.Record) bool { return r.Slot == key.Slot }) {
		return backend.ErrExists
	}
	d.records[key.Partition] = append(d.records[key.Partition], backend.Record{Slot: key.Slot, Data: data})
	return nil
}

func (d draftCatalog) ReadRecord(ctx context.Context, key backend.RecordKey) ([]byte, error) {
	if key.Table == backend.Names {
		return nil, backend.ErrNoRecord
	}
	return d.Backend.ReadRecord(ctx, key)
}

func (d draftCatalog) Records(_ context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	return func(yield func(backend.Record, error) bool) {
		if records := d.records[p]; len(records) > 0 {
			yield(records[len(records)-1], nil)
		}
	}
}

type noPins struct {
	backend.Writer
	draft draftCatalog
}

func (w noPins) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return w.draft.CreateRecord(ctx, key, data)
}

func (noPins) Pin(context.Context, []byte) error { return nil }

// copyVersion gives each of names the version that model has. It writes plain
// batches, since thousands of stores, with two transactions each, take minutes.
func copyVersion(t *testing.T, cluster *cassandratest.Cluster, model catalog.Name, names []catalog.Name) {
	b := cassandratest.Open(t, cluster.URL(commonName))
	version, err := catalog.Of(testkit.Inner(testkit.On(t, b))).Previous(t.Context(), model)
	testkit.Must(t, err)
	draft := draftCatalog{b, map[backend.Partition][]backend.Record{}}
	drafting := catalog.Of(testkit.Inner(testkit.On(t, draft)))
	for _, version.Name = range names {
		testkit.Must(t, drafting.Commit(t.Context(), noPins{draft: draft}, version))
	}

	session := cluster.Session(t)
	batch := session.NewBatch(gocql.UnloggedBatch)
	for p, records := range draft.records {
		for _, r := range records {
			if batch.Size() == 50 {
				testkit.Must(t, session.ExecuteBatch(batch))
				batch = session.NewBatch(gocql.UnloggedBatch)
			}
			batch.Query("INSERT INTO "+commonName+"_meta.catalog (kind, id, slot, creator, deleted, data) VALUES (?, ?, ?, uuid(), false, ?)",
				string(p.Table), p.ID[:], string(r.Slot), r.Data)
		}
	}
	testkit.Must(t, session.ExecuteBatch(batch))
}

func TestCassandraFolderOfManyNames(t *testing.T) {
	cluster := cassandratest.Shared(t)
	url := newClusterRepo(t, cluster)
	storeBytes(t, url, "model", []byte("copied"))
	var want []string
	var names []catalog.Name
	for i := range pageRows + 10 {
		want = append(want, fmt.Sprintf("%05d", i))
		names = append(names, catalog.Name("many/"+want[i]))
	}
	copyVersion(t, cluster, "model", names)

	storeBytes(t, url, "many/newcomer", []byte("stored"))
	want = append(want, "newcomer")
	if got := strings.Fields(output(t, casstor(t, url, "ls", "many"))); !slices.Equal(got, want) {
		t.Errorf("ls shows %d names, which are not the %d stored", len(got), len(want))
	}
	wantRestores(t, url, string(names[pageRows]), []byte("copied"))
	wantRestores(t, url, "many/newcomer", []byte("stored"))
}
