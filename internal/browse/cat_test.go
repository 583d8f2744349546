package browse_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/browse"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/repo"
)

// repeated makes the content of a file that holds a stored one many times over.
func repeated(t *testing.T, r *repo.Repository, name string, times int) object.Ref {
	v := testkit.Inner(r)
	once, err := catalog.Of(v).Resolve(t.Context(), name)
	testkit.Must(t, err)
	var blocks []content.Extent
	for cursor, size := content.NewCursor(v, once.Entry.Content, 0), int64(0); size < once.Bytes; {
		e, err := cursor.Next(t.Context())
		testkit.Must(t, err)
		blocks, size = append(blocks, e), size+e.Size
	}
	w, err := v.Backend().Begin(t.Context())
	testkit.Must(t, err)
	builder := content.NewBuilder(func(rows []byte) object.ID {
		id := v.Keys().Segments.Sum(rows)
		testkit.Must(t, w.Put(t.Context(), []backend.Object{{ID: id, Kind: object.Segment, Size: len(rows), Data: rows, Meta: true}}))
		return id
	})
	for range times {
		for _, e := range blocks {
			builder.Add(e.ID, e.Size)
		}
	}
	ref := builder.Finish()
	testkit.Must(t, errors.Join(w.Pin(t.Context(), nil), w.Close()))
	return ref
}

func TestTheMiddleOfTenGigabytes(t *testing.T) {
	const period, times = 10_000_000, 1000
	data := testkit.Bytes(1, period)
	r, _ := testkit.NewRepoWith(t, repo.InitOptions{})
	storeBytes(t, r, "period", data)
	file := tree.Entry{Type: tree.File, Content: repeated(t, r, "period", times)}

	for within := int64(0); within < period; within += period / 7 {
		watched, m := metered(t, r)
		var got bytes.Buffer
		part := browse.Range{Offset: period*times/2 + within, Length: 4 << 10}
		testkit.Must(t, browse.New(testkit.Inner(watched)).Copy(t.Context(), &got, &file, part))
		if want := append(data[within:], data[:4<<10]...)[:4<<10]; !bytes.Equal(got.Bytes(), want) {
			t.Errorf("the bytes at %d are wrong", part.Offset)
		}
		if t.Logf("fetched %d bytes in %d requests", m.bytes.Load(), m.requests.Load()); m.bytes.Load() >= 1_000_000 {
			t.Errorf("4 KiB at %d fetched 1 MB or more", part.Offset)
		}
	}
}
