package backendtest

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

func pinnedObjectsReachOtherHandles(t *testing.T, open Open) {
	objects := slices.Concat(Blocks(3, 1), Blocks(20, 128<<10), Blocks(1, object.MaxStoredSize),
		[]backend.Object{segment(1), segment(object.MaxRows)})
	early := open(t)
	has, err := early.Has(t.Context(), IDs(objects))
	must(t, err)
	wantAll(t, has, len(objects), false)

	Write(t, open(t), objects)

	for _, b := range []backend.Backend{early, open(t)} {
		WantReadable(t, b, objects)
		has, err := b.Has(t.Context(), IDs(objects))
		must(t, err)
		wantAll(t, has, len(objects), true)
		WantHas(t, b, objects, true)
	}
}

func absentObjects(t *testing.T, open Open) {
	b, absent := open(t), append(Blocks(2, 10), segment(3))
	Write(t, b, Blocks(5, 10))
	WantHas(t, b, absent, false)
	must(t, b.Get(t.Context(), Refs(absent), func(i int, _ []byte) { t.Errorf("Get found absent object %d", i) }))
	for _, ref := range Refs(absent) {
		must(t, b.Copies(t.Context(), ref, func([]byte) bool {
			t.Errorf("Copies offered absent %s", ref)
			return false
		}))
	}
}

func writerSeesItsOwnPuts(t *testing.T, open Open) {
	b, objects := open(t), append(Blocks(4, 100), segment(2))
	w, err := b.Begin(t.Context())
	must(t, err)
	for _, o := range []backend.Object{objects[1], objects[4]} {
		o.Data = bytes.Clone(o.Data)
		must(t, w.Put(t.Context(), []backend.Object{o}))
		clear(o.Data)
	}
	has, err := w.Has(t.Context(), IDs(objects))
	must(t, err)
	if want := []bool{false, true, false, false, true}; !slices.Equal(has, want) {
		t.Errorf("Has = %v, want %v", has, want)
	}
	must(t, w.Pin(t.Context(), []byte("root")))
	must(t, w.Close())
	WantReadable(t, b, []backend.Object{objects[1], objects[4]})
}

func manySmallObjects(t *testing.T, open Open) {
	objects := Blocks(5500, 200)
	Write(t, open(t), objects)
	b := open(t)
	WantHas(t, b, objects, true)
	if n := WantReadable(t, b, objects); n < len(objects)*9/10 {
		t.Errorf("Get delivered only %d of %d objects from healthy storage", n, len(objects))
	}
}

func repeatedRefs(t *testing.T, open Open) {
	b, objects := open(t), append(Blocks(2, 1000), segment(4))
	Write(t, b, slices.Concat(objects, objects))
	thrice := slices.Concat(objects, objects, objects)
	WantHas(t, b, thrice, true)
	WantReadable(t, b, thrice)
}

// Sealing is randomized, so writers bring different bytes for one id.
func writersShareObjects(t *testing.T, open Open) {
	shared := Blocks(20, 2000)
	var group errgroup.Group
	variants := make([][]backend.Object, 4)
	for i := range variants {
		mine := Blocks(len(shared)+10, 2000)
		for j := range shared {
			mine[j].ID = shared[j].ID
		}
		variants[i] = mine
		w, err := open(t).Begin(t.Context())
		must(t, err)
		group.Go(func() error {
			var puts errgroup.Group
			for batch := range slices.Chunk(mine, 7) {
				puts.Go(func() error { return w.Put(t.Context(), batch) })
			}
			return errors.Join(puts.Wait(), w.Pin(t.Context(), []byte("root")), w.Close())
		})
	}
	must(t, group.Wait())

	b := open(t)
	for _, mine := range variants {
		WantReadable(t, b, mine[len(shared):])
	}
	for j, ref := range Refs(shared) {
		whole := false
		must(t, b.Copies(t.Context(), ref, func(stored []byte) bool {
			whole = slices.ContainsFunc(variants, func(v []backend.Object) bool { return bytes.Equal(v[j].Data, stored) })
			return true
		}))
		if !whole {
			t.Errorf("shared object %d is not what any one writer put", j)
		}
	}
}

func unpinnedWorkIsKept(t *testing.T, open Open) {
	objects := Blocks(10, 1000)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	w, err := open(t).Begin(ctx)
	must(t, err)
	must(t, w.Put(ctx, objects))
	cancel()
	must(t, w.Close())

	WantHas(t, open(t), objects, true)
	WantReadable(t, open(t), objects)
}

func endedContext(t *testing.T, open Open) {
	b, objects := open(t), Blocks(1, 10)
	w, err := b.Begin(t.Context())
	must(t, err)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	key := randomKey()
	_, hasErr := w.Has(ended, IDs(objects))
	for call, err := range map[string]error{
		"Has":          hasErr,
		"Put":          w.Put(ended, objects),
		"Get":          b.Get(ended, Refs(objects), func(int, []byte) {}),
		"Copies":       b.Copies(ended, Refs(objects)[0], func([]byte) bool { return true }),
		"CreateRecord": b.CreateRecord(ended, key, []byte("x")),
	} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%s = %v, want context.Canceled", call, err)
		}
	}
	if w.Pin(t.Context(), []byte("root")) == nil {
		t.Error("Pin succeeded after a Put had failed")
	}
	must(t, w.Close())
	if _, err := b.ReadRecord(t.Context(), key); !errors.Is(err, backend.ErrNoRecord) {
		t.Errorf("ReadRecord = %v, want ErrNoRecord", err)
	}
}
