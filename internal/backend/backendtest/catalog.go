package backendtest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/casstor/casstor/internal/backend"
)

func randomKey() backend.RecordKey {
	return backend.RecordKey{Partition: backend.Partition{Table: backend.Versions, ID: randomID()}, Slot: "01"}
}

func wantRecord(t *testing.T, b backend.Backend, key backend.RecordKey, want []byte) {
	t.Helper()
	got, err := b.ReadRecord(t.Context(), key)
	must(t, err)
	if !bytes.Equal(got, want) {
		t.Fatalf("the record holds %.20q, want %.20q", got, want)
	}
}

func recordLifeCycle(t *testing.T, open Open) {
	one, other, key := open(t), open(t), randomKey()
	for _, key.Table = range []backend.Table{backend.Keys, backend.Names, backend.Versions} {
		must(t, one.DeleteRecord(t.Context(), key))
		must(t, one.CreateRecord(t.Context(), key, []byte("first")))
		for _, data := range []string{"first", "second"} {
			if err := other.CreateRecord(t.Context(), key, []byte(data)); !errors.Is(err, backend.ErrExists) {
				t.Fatalf("creating %q in a filled slot = %v, want ErrExists", data, err)
			}
		}
		wantRecord(t, other, key, []byte("first"))

		must(t, other.DeleteRecord(t.Context(), key))
		if _, err := one.ReadRecord(t.Context(), key); !errors.Is(err, backend.ErrNoRecord) {
			t.Fatalf("reading a deleted record = %v, want ErrNoRecord", err)
		}
		must(t, one.CreateRecord(t.Context(), key, nil))
		wantRecord(t, other, key, nil)
	}
}

func recordsDescend(t *testing.T, open Open) {
	b, key := open(t), randomKey()
	for record, err := range b.Records(t.Context(), key.Partition) {
		t.Fatalf("an unused partition yields %v, %v", record, err)
	}
	const count = 40
	var want []backend.Slot
	for i := range count {
		key.Slot = backend.Slot(fmt.Sprintf("%04x", i*17%count))
		must(t, b.CreateRecord(t.Context(), key, []byte(key.Slot)))
		want = append(want, backend.Slot(fmt.Sprintf("%04x", count-1-i)))
	}
	must(t, b.CreateRecord(t.Context(), randomKey(), []byte("elsewhere")))

	var got []backend.Slot
	for record, err := range open(t).Records(t.Context(), key.Partition) {
		must(t, err)
		if string(record.Data) != string(record.Slot) {
			t.Errorf("slot %s holds %q", record.Slot, record.Data)
		}
		got = append(got, record.Slot)
	}
	if !slices.Equal(got, want) {
		t.Errorf("slots = %v, want %v", got, want)
	}
	for _, err := range b.Records(t.Context(), key.Partition) {
		must(t, err)
		break // the runtime panics if the sequence goes on
	}
}

func oneCreatorWins(t *testing.T, open Open) {
	handles := []backend.Backend{open(t), open(t), open(t)}
	for range 5 {
		key, results := randomKey(), make([]error, 6)
		var racers sync.WaitGroup
		for i := range results {
			racers.Go(func() { results[i] = handles[i%len(handles)].CreateRecord(t.Context(), key, []byte{byte(i)}) })
		}
		racers.Wait()
		winner := slices.Index(results, nil)
		for i, err := range results {
			if i != winner && !errors.Is(err, backend.ErrExists) {
				t.Fatalf("results = %v, want one nil and otherwise ErrExists", results)
			}
		}
		wantRecord(t, handles[0], key, []byte{byte(winner)})
	}
}

func recordSizeLimit(t *testing.T, open Open) {
	b, key, data := open(t), randomKey(), randomBytes(backend.MaxRecordSize+1)
	if b.CreateRecord(t.Context(), key, data) == nil {
		t.Fatal("a record that could not be read back was accepted")
	}
	must(t, b.CreateRecord(t.Context(), key, data[1:]))
	wantRecord(t, b, key, data[1:])
}
