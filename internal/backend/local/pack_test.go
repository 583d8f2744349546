package local

import (
	"bytes"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/object"
)

func FuzzPack(f *testing.F) {
	trailer := packTrailer([]entry{{id: object.ID{1}, length: 3, class: 6}})
	f.Add(append([]byte("abc"), trailer...), trailer[:len(trailer)-packFooterSize])
	f.Fuzz(func(t *testing.T, file, table []byte) {
		fromFile, _ := readPackTable(bytes.NewReader(file), int64(len(file)))
		fromTable, _ := parsePackTable(table, int64(len(file)))
		for _, e := range slices.Concat(fromFile, fromTable) {
			if int64(e.offset)+int64(e.length) > int64(len(file)) {
				t.Fatalf("%+v lies outside a pack of %d bytes", e, len(file))
			}
		}
	})
}
