// Package spillmap maps hashes to strings, in memory up to a limit and in a
// temporary file past it.
package spillmap

import (
	"cmp"
	"encoding/binary"
	"sync"

	"github.com/casstor/casstor/internal/spill/scratch"
)

const (
	defaultLimit = 16 << 20
	overhead     = 96
	// On disk, the records of each bucket form a chain from the newest back.
	buckets = 1 << 20
	// A record is a key, the end of the record before it in the chain, and the
	// length of the value that precedes all three.
	trailerSize = len(Key{}) + 8 + 4
)

// Key must be evenly distributed.
type Key [32]byte

func (k Key) bucket() uint32 { return binary.LittleEndian.Uint32(k[:]) % buckets }

// Map is ready to use when zero, and safe for concurrent use.
type Map struct {
	limit int

	mu     sync.Mutex
	held   map[Key]string
	memory int
	file   *scratch.File
	size   int64
	newest []int64
}

// Put adds a key that is not in the map.
func (m *Map) Put(key Key, value string) (err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.held == nil {
		m.held = map[Key]string{}
	}
	if cost := len(value) + overhead; m.memory+cost <= cmp.Or(m.limit, defaultLimit) {
		m.held[key], m.memory = value, m.memory+cost
		return nil
	}
	if m.file == nil {
		if m.file, err = scratch.New(); err != nil {
			return err
		}
		m.newest = make([]int64, buckets)
	}
	record := append([]byte(value), key[:]...)
	record = binary.LittleEndian.AppendUint64(record, uint64(m.newest[key.bucket()]))
	record = binary.LittleEndian.AppendUint32(record, uint32(len(value)))
	if _, err := m.file.WriteAt(record, m.size); err != nil {
		return err
	}
	m.size += int64(len(record))
	m.newest[key.bucket()] = m.size
	return nil
}

// Get returns "" for a key that is not in the map.
func (m *Map) Get(key Key) (string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if value, found := m.held[key]; found || m.file == nil {
		return value, nil
	}
	var trailer [trailerSize]byte
	for end := m.newest[key.bucket()]; end > 0; end = int64(binary.LittleEndian.Uint64(trailer[len(key):])) {
		start := end - int64(trailerSize)
		if _, err := m.file.ReadAt(trailer[:], start); err != nil {
			return "", err
		}
		if Key(trailer[:]) == key {
			value := make([]byte, binary.LittleEndian.Uint32(trailer[len(key)+8:]))
			_, err := m.file.ReadAt(value, start-int64(len(value)))
			return string(value), err
		}
	}
	return "", nil
}

// Close frees the temporary file, if there is one.
func (m *Map) Close() {
	if m.file != nil {
		_ = m.file.Close()
	}
}
