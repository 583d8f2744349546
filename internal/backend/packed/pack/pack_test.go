package pack

import (
	"bytes"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
)

func FuzzPack(f *testing.F) {
	trailer := encodeTrailer([]Entry{{ID: object.ID{1}, Length: 3, Class: 6}})
	f.Add(append([]byte("abc"), trailer...), trailer[:len(trailer)-packFooterSize])
	f.Fuzz(func(t *testing.T, file, table []byte) {
		fromFile, _ := ReadTable(bytes.NewReader(file), int64(len(file)))
		fromTable, _ := parseTable(table, int64(len(file)))
		for _, e := range slices.Concat(fromFile, fromTable) {
			if int64(e.Offset)+int64(e.Length) > int64(len(file)) {
				t.Fatalf("%+v lies outside a pack of %d bytes", e, len(file))
			}
		}
	})
}
