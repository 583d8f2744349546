package local

import (
	"encoding/binary"
	"io"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

// A pack is its objects end to end, a table of them, and a footer.
const (
	packMagic      = "casspak1"
	packFooterSize = 4 + 4 + len(packMagic)
	maxPackObjects = 32 << 10
	maxPackTable   = maxPackObjects * (len(object.ID{}) + 2*binary.MaxVarintLen32)
	maxPackSize    = 1 << 30
)

// entry says where in a pack an object lies.
type entry struct {
	id             object.ID
	offset, length uint32
	// class is the object's size before compression, times two, plus its kind.
	class uint32
	// pack is a position in a run's list of packs.
	pack uint32
}

func (e entry) stored() backend.Stored {
	return backend.Stored{ID: e.id, Kind: object.Kind(e.class % 2), Size: int(e.class / 2), Length: int(e.length)}
}

func packTrailer(entries []entry) []byte {
	var out []byte
	for _, e := range entries {
		out = append(out, e.id[:]...)
		out = binary.AppendUvarint(out, uint64(e.length))
		out = binary.AppendUvarint(out, uint64(e.class))
	}
	out = binary.LittleEndian.AppendUint32(out, uint32(len(out)))
	out = binary.LittleEndian.AppendUint32(out, checksum(0, out))
	return append(out, packMagic...)
}

// readPackTable returns what a pack of size bytes says that it holds.
func readPackTable(file io.ReaderAt, size int64) ([]entry, error) {
	var footer [packFooterSize]byte
	if size < int64(len(footer)) || size > maxPackSize {
		return nil, errRuined
	}
	if err := readAt(file, footer[:], size-int64(len(footer))); err != nil {
		return nil, err
	}
	tableSize := int64(binary.LittleEndian.Uint32(footer[:]))
	objectsSize := size - int64(len(footer)) - tableSize
	if string(footer[8:]) != packMagic || tableSize > int64(maxPackTable) || objectsSize < 0 {
		return nil, errRuined
	}
	table := make([]byte, tableSize)
	if err := readAt(file, table, objectsSize); err != nil {
		return nil, err
	}
	if checksum(checksum(0, table), footer[:4]) != binary.LittleEndian.Uint32(footer[4:]) {
		return nil, errRuined
	}
	return parsePackTable(table, objectsSize)
}

func parsePackTable(table []byte, objectsSize int64) ([]entry, error) {
	var entries []entry
	var offset int64
	for len(table) > len(object.ID{}) {
		id, rest := object.ID(table), table[len(object.ID{}):]
		length, n := binary.Uvarint(rest)
		if n <= 0 || length > object.MaxStoredSize {
			return nil, errRuined
		}
		class, m := binary.Uvarint(rest[n:])
		if m <= 0 || class/2 > object.MaxBlockSize {
			return nil, errRuined
		}
		entries = append(entries, entry{id: id, offset: uint32(offset), length: uint32(length), class: uint32(class)})
		offset += int64(length)
		table = rest[n+m:]
	}
	if len(table) > 0 || offset != objectsSize {
		return nil, errRuined
	}
	return entries, nil
}
