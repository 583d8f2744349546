// Package blake computes BLAKE2b-256 ids, one at a time or in groups.
package blake

import (
	"hash"
	"sync"

	"golang.org/x/crypto/blake2b"

	"github.com/casstor/casstor/internal/object"
)

// Key turns the hash into a keyed one.
type Key [32]byte

// A Hasher is safe for concurrent use.
type Hasher struct {
	states sync.Pool
}

// New returns a Hasher that is keyed unless key is nil.
func New(key *Key) *Hasher {
	var secret []byte
	if key != nil {
		secret = append(secret, key[:]...)
	}
	h := &Hasher{}
	h.states.New = func() any {
		state, _ := blake2b.New256(secret) // fails only for keys past 64 bytes
		return state
	}
	return h
}

// Sum returns the id of data.
func (h *Hasher) Sum(data []byte) (id object.ID) {
	state := h.states.Get().(hash.Hash)
	defer h.states.Put(state)
	state.Reset()
	state.Write(data)
	state.Sum(id[:0])
	return id
}

// SumAll sets ids[i] to the id of blocks[i].
func (h *Hasher) SumAll(ids []object.ID, blocks [][]byte) {
	for i, block := range blocks {
		ids[i] = h.Sum(block)
	}
}
