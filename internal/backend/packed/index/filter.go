package index

import (
	"bytes"
	"encoding/binary"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/format/object"
)

// A sheet follows every 64 full pages of a run, and has a sketch of each. With them, finding
// an id takes one page and missing one hardly ever takes any, so a store of new data reads
// a twentieth of an index that nothing has cached.
const (
	sheetPages   = 64
	sheetEntries = sheetPages * pageEntries
	// sheetSize is whole pages, so that those after it still fill one cell of a stripe each.
	sheetSize = 3 * pageSize

	keySize    = 8
	markSize   = 2
	sketchSize = 2*keySize + pageEntries*markSize
)

// sketch is how the first and the last id of a page begin, and a mark of every id.
type sketch [sketchSize]byte

// sheet is sketches, zeros and a checksum.
type sheet [sheetSize]byte

func markOf(id *object.ID) []byte { return id[keySize : keySize+markSize] }

func (s *sketch) draw(p page) {
	first, last := p.id(0), p.id(p.len()-1)
	copy(s[:keySize], first[:])
	copy(s[keySize:2*keySize], last[:])
	for i := range p.len() {
		id := p.id(i)
		copy(s[2*keySize+i*markSize:], markOf(&id))
	}
}

func (s *sketch) first() uint64 { return keyOf(s[:]) }
func (s *sketch) last() uint64  { return keyOf(s[keySize:]) }

// rulesOut speaks for the whole run, so not of a key at the page's edge, which a neighbour may share.
// A match across two marks only costs a read.
func (s *sketch) rulesOut(id object.ID) bool {
	key := keyOf(id[:])
	return s.first() < key && key < s.last() && !bytes.Contains(s[2*keySize:], markOf(&id))
}

func (s *sheet) sketchOf(pageNumber int64) *sketch {
	return (*sketch)(s[pageNumber%sheetPages*sketchSize:])
}

func (s *sheet) sum(number int64) uint32 { return blob.Checksum(uint32(number), s[:sheetSize-4]) }
func (s *sheet) seal(number int64)       { binary.LittleEndian.PutUint32(s[sheetSize-4:], s.sum(number)) }

func (s *sheet) isSound(number int64) bool {
	return s.sum(number) == binary.LittleEndian.Uint32(s[sheetSize-4:])
}
