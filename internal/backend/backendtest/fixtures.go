package backendtest

import (
	"bytes"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

// Blocks returns n blocks of random bytes under random ids.
func Blocks(n, size int) []backend.Object {
	blocks := make([]backend.Object, n)
	for i := range blocks {
		blocks[i] = backend.Object{ID: randomID(), Size: min(size, object.MaxBlockSize), Data: randomBytes(size)}
	}
	return blocks
}

// segment returns a segment with a hole, and with sizes past 32 bits.
func segment(rowCount int) backend.Object {
	rows := make([]object.Row, rowCount)
	for i := range rows {
		rows[i] = object.Row{ID: randomID(), Size: int64(i+1) << 30}
	}
	rows[rowCount/2].ID = object.ID{}
	data := object.AppendSegment(nil, rows)
	return backend.Object{ID: randomID(), Kind: object.Segment, Size: len(data), Data: data, Meta: true}
}

// IDs returns the ids of objects.
func IDs(objects []backend.Object) []object.ID {
	ids := make([]object.ID, len(objects))
	for i, o := range objects {
		ids[i] = o.ID
	}
	return ids
}

// Refs returns references to objects.
func Refs(objects []backend.Object) []object.Ref {
	refs := make([]object.Ref, len(objects))
	for i, o := range objects {
		refs[i] = object.Ref{ID: o.ID, Size: int64(o.Size), Depth: uint8(o.Kind)}
	}
	return refs
}

// Write stores and pins objects with a writer of their own.
func Write(t *testing.T, b backend.Backend, objects []backend.Object) {
	t.Helper()
	w, err := b.Begin(t.Context())
	must(t, err)
	for batch := range slices.Chunk(objects, 500) {
		must(t, w.Put(t.Context(), batch))
	}
	must(t, w.Pin(t.Context(), []byte("root")))
	must(t, w.Close())
}

// WantReadable reads objects as a repository does, by Get and then by Copies,
// and returns how many Get alone delivered.
func WantReadable(t *testing.T, b backend.Backend, objects []backend.Object) (byGet int) {
	t.Helper()
	missed := missedByGet(t, b, objects)
	byGet = len(objects) - len(missed)
	// A repository reads in batches, so its next Get gains by what Copies has learnt.
	const batch = 256
	if len(missed) > batch {
		wantByCopies(t, b, missed[:batch])
		missed = missedByGet(t, b, missed[batch:])
	}
	wantByCopies(t, b, missed)
	return byGet
}

func missedByGet(t *testing.T, b backend.Backend, objects []backend.Object) (missed []backend.Object) {
	t.Helper()
	calls, good := make([]int, len(objects)), make([]bool, len(objects))
	must(t, b.Get(t.Context(), Refs(objects), func(i int, stored []byte) {
		calls[i]++
		good[i] = bytes.Equal(stored, objects[i].Data)
		clear(stored)
	}))
	for i, o := range objects {
		if calls[i] > 1 {
			t.Fatalf("Get delivered object %d %d times", i, calls[i])
		}
		if !good[i] {
			missed = append(missed, o)
		}
	}
	return missed
}

func wantByCopies(t *testing.T, b backend.Backend, objects []backend.Object) {
	t.Helper()
	for i, ref := range Refs(objects) {
		good := false
		must(t, b.Copies(t.Context(), ref, func(stored []byte) bool {
			good = bytes.Equal(stored, objects[i].Data)
			return good
		}))
		if !good {
			t.Fatalf("%s cannot be read back", ref)
		}
	}
}

// WantHas checks that a writer that begins now gives the answer want for every object.
func WantHas(t *testing.T, b backend.Backend, objects []backend.Object, want bool) {
	t.Helper()
	w, err := b.Begin(t.Context())
	must(t, err)
	has, err := w.Has(t.Context(), IDs(objects))
	must(t, err)
	wantAll(t, has, len(objects), want)
	must(t, w.Close())
}

func wantAll(t *testing.T, has []bool, count int, want bool) {
	t.Helper()
	if i := slices.Index(has, !want); i >= 0 || len(has) != count {
		t.Fatalf("Has gave %d answers for %d ids; the first that is not %v is at %d", len(has), count, want, i)
	}
}
