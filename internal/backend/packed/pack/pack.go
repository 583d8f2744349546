// Package pack reads, writes and marks the packs in a blob store.
package pack

import (
	"encoding/binary"
	"io"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/format/object"
)

// A pack is its objects end to end, a table of them, and a footer.
const (
	packMagic      = "casspak1"
	packFooterSize = 4 + 4 + len(packMagic)
	MaxObjects     = 32 << 10
	maxPackTable   = MaxObjects * (len(object.ID{}) + 2*binary.MaxVarintLen32)
	maxPackSize    = 1 << 30
)

// Entry says where in a pack an object lies.
type Entry struct {
	ID             object.ID
	Offset, Length uint32
	// Class is the object's size before compression, times two, plus its kind.
	Class uint32
	// Pack is a position in an index file's list of packs.
	Pack uint32
}

func (e Entry) Stored() backend.Stored {
	return backend.Stored{ID: e.ID, Kind: object.Kind(e.Class % 2), Size: int(e.Class / 2), Length: int(e.Length)}
}

func encodeTrailer(entries []Entry) []byte {
	var out []byte
	for _, e := range entries {
		out = append(out, e.ID[:]...)
		out = binary.AppendUvarint(out, uint64(e.Length))
		out = binary.AppendUvarint(out, uint64(e.Class))
	}
	out = binary.LittleEndian.AppendUint32(out, uint32(len(out)))
	out = binary.LittleEndian.AppendUint32(out, blob.Checksum(0, out))
	return append(out, packMagic...)
}

// ReadTable returns what a pack of size bytes says that it holds.
func ReadTable(file io.ReaderAt, size int64) ([]Entry, error) {
	var footer [packFooterSize]byte
	if size < int64(len(footer)) || size > maxPackSize {
		return nil, blob.ErrCorrupt
	}
	if err := blob.ReadAt(file, footer[:], size-int64(len(footer))); err != nil {
		return nil, err
	}
	tableSize := int64(binary.LittleEndian.Uint32(footer[:]))
	objectsSize := size - int64(len(footer)) - tableSize
	if string(footer[8:]) != packMagic || tableSize > int64(maxPackTable) || objectsSize < 0 {
		return nil, blob.ErrCorrupt
	}
	table := make([]byte, tableSize)
	if err := blob.ReadAt(file, table, objectsSize); err != nil {
		return nil, err
	}
	if blob.Checksum(blob.Checksum(0, table), footer[:4]) != binary.LittleEndian.Uint32(footer[4:]) {
		return nil, blob.ErrCorrupt
	}
	return parseTable(table, objectsSize)
}

func parseTable(table []byte, objectsSize int64) ([]Entry, error) {
	var entries []Entry
	var offset int64
	for len(table) > len(object.ID{}) {
		id, rest := object.ID(table), table[len(object.ID{}):]
		length, n := binary.Uvarint(rest)
		if n <= 0 || length > object.MaxStoredSize {
			return nil, blob.ErrCorrupt
		}
		class, m := binary.Uvarint(rest[n:])
		if m <= 0 || class/2 > object.MaxBlockSize {
			return nil, blob.ErrCorrupt
		}
		entries = append(entries, Entry{ID: id, Offset: uint32(offset), Length: uint32(length), Class: uint32(class)})
		offset += int64(length)
		table = rest[n+m:]
	}
	if len(table) > 0 || offset != objectsSize {
		return nil, blob.ErrCorrupt
	}
	return entries, nil
}
