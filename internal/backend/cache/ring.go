package cache

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/format/object"
)

const (
	headerSize   = 4096
	checksumSize = 4
	filePrefix   = "ring-"
)

// key is an object's id, hashed with its repository's.
type key [32]byte

func (k *key) checksum(stored []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(k[:]), crc32.IEEETable, stored)
}

// ring is one file that never outgrows its size: a header that counts the bytes ever
// written, a hash table, and records that overwrite the oldest. A record is an object
// and a checksum. Any byte may be stale, torn or rotten, which the checksum turns into
// a miss, so readers need no lock and nothing is ever synced or repaired.
type ring struct {
	file *os.File
	turn turn
	// The records take room bytes from start on.
	buckets, start, room uint64
}

// openRing replaces a ring of another size. Processes that use that one keep it until they end.
func openRing(dir string, size int64) (*ring, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	name := fmt.Sprint(filePrefix, size)
	others, _ := os.ReadDir(dir)
	for _, other := range others {
		if strings.HasPrefix(other.Name(), filePrefix) && other.Name() != name {
			_ = os.Remove(filepath.Join(dir, other.Name()))
		}
	}
	file, err := os.OpenFile(filepath.Join(dir, name), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	r := &ring{file: file, turn: turn{lock: newLock(dir)}, buckets: uint64(size) / bytesPerBucket}
	r.start = headerSize + r.buckets*bucketSize
	r.room = uint64(size) - r.start
	return r, nil
}

func (r *ring) close() { _ = r.file.Close() }

// get returns k's object, in buffer if that has the room.
func (r *ring) get(k *key, buffer []byte) (stored []byte, found bool) {
	s, found := r.readBucket(k).find(k)
	at := s.position % r.room
	if !found || s.length > object.MaxStoredSize || at+checksumSize+uint64(s.length) > r.room {
		return buffer, false
	}
	size := int(s.length) + checksumSize
	record := slices.Grow(buffer[:0], size)[:size]
	_, err := r.file.ReadAt(record, int64(r.start+at))
	stored = record[:s.length]
	return stored, err == nil && binary.LittleEndian.Uint32(record[s.length:]) == k.checksum(stored)
}

// record is an object with its checksum behind it.
type record struct {
	key  key
	data []byte
}

func newRecord(k key, stored []byte) record {
	data := append(make([]byte, 0, len(stored)+checksumSize), stored...)
	return record{k, binary.LittleEndian.AppendUint32(data, k.checksum(stored))}
}

// put gives up at the first error.
func (r *ring) put(records []record) {
	defer r.turn.take()()
	var header [8]byte
	_, _ = r.file.ReadAt(header[:], 0) // a new file has none
	head := binary.LittleEndian.Uint64(header[:])
	for _, rec := range records {
		size := uint64(len(rec.data))
		if size > r.room {
			continue
		}
		if left := r.room - head%r.room; size > left {
			head += left
		}
		if _, err := r.file.WriteAt(rec.data, int64(r.start+head%r.room)); err != nil {
			break
		}
		if r.enter(&rec.key, slot{length: uint32(size - checksumSize), position: head}) != nil {
			break
		}
		head += size
	}
	_, _ = r.file.WriteAt(binary.LittleEndian.AppendUint64(nil, head), 0)
}
