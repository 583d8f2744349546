package cache

import (
	"encoding/binary"
	"math"
)

const (
	slotSize   = 16
	bucketSize = 16 * slotSize
	// A slot for each KiB leaves buckets seldom full, even of small files' blocks.
	bytesPerBucket = 16 << 10
)

// slot says where a record is. As stored, four bytes of the key come first.
type slot struct {
	length uint32
	// position counts all bytes written before the record.
	position uint64
}

type bucket [bucketSize]byte

func (k *key) tag() [4]byte { return [4]byte(k[8:]) }

func (r *ring) bucketOffset(k *key) int64 {
	return int64(headerSize + binary.LittleEndian.Uint64(k[:])%r.buckets*bucketSize)
}

func (r *ring) readBucket(k *key) *bucket {
	var b bucket
	_, _ = r.file.ReadAt(b[:], r.bucketOffset(k)) // what is not read is empty
	return &b
}

func (b *bucket) slot(at int) (tag [4]byte, s slot) {
	return [4]byte(b[at:]), slot{binary.LittleEndian.Uint32(b[at+4:]), binary.LittleEndian.Uint64(b[at+8:])}
}

func (b *bucket) find(k *key) (slot, bool) {
	for at := 0; at < bucketSize; at += slotSize {
		if tag, s := b.slot(at); tag == k.tag() && s.length > 0 {
			return s, true
		}
	}
	return slot{}, false
}

// enter replaces k's slot, or else an empty one, or else the oldest. A position in
// the future is rotten, and its age wraps around to be the highest.
func (r *ring) enter(k *key, s slot) error {
	b, chosen, oldest := r.readBucket(k), 0, uint64(0)
	for at := 0; at < bucketSize; at += slotSize {
		tag, old := b.slot(at)
		age := s.position - old.position
		if old.length == 0 {
			age = math.MaxUint64
		} else if tag == k.tag() {
			chosen = at
			break
		}
		if age > oldest {
			chosen, oldest = at, age
		}
	}
	tag := k.tag()
	encoded := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(tag[:], s.length), s.position)
	_, err := r.file.WriteAt(encoded, r.bucketOffset(k)+int64(chosen))
	return err
}
