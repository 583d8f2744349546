// Package blake computes BLAKE2b-256 ids, one at a time or in groups.
package blake

//go:generate go run -C ../../../tools/gen/blake . -out ../../../internal/format/blake/compress_amd64.s -stubs ../../../internal/format/blake/compress_amd64.go -pkg blake

import (
	"hash"
	"sync"

	"golang.org/x/crypto/blake2b"

	"github.com/casstor/casstor/internal/format/object"
)

// Key turns the hash into a keyed one.
type Key [32]byte

// A Hasher is safe for concurrent use.
type Hasher struct {
	singles    sync.Pool
	kernels    kernels
	origin     midstate
	schedulers sync.Pool
}

// A single hashes one block at a time.
type single struct {
	state hash.Hash
	id    object.ID // a local one would escape to the heap at every call
}

// New returns a Hasher that is keyed unless key is nil.
func New(key *Key) *Hasher {
	return newHasher(key, supportedKernels()[0])
}

func newHasher(key *Key, k kernels) *Hasher {
	var secret []byte
	if key != nil {
		secret = append(secret, key[:]...)
	}
	h := &Hasher{kernels: k}
	h.singles.New = func() any {
		state, _ := blake2b.New256(secret) // fails only for keys past 64 bytes
		return &single{state: state}
	}
	if k.hasLanes() {
		h.origin = origin(secret, k.narrow)
		h.schedulers.New = func() any { return newScheduler(h) }
	}
	return h
}

// Sum returns the id of data.
func (h *Hasher) Sum(data []byte) object.ID {
	s := h.singles.Get().(*single)
	defer h.singles.Put(s)
	s.state.Reset()
	s.state.Write(data)
	return object.ID(s.state.Sum(s.id[:0]))
}

// SumAll sets ids[i] to the id of blocks[i]. Where the processor allows, it
// hashes several blocks at once, so larger groups go faster.
func (h *Hasher) SumAll(ids []object.ID, blocks [][]byte) {
	if !h.kernels.hasLanes() || len(blocks) < 2 {
		for i, block := range blocks {
			ids[i] = h.Sum(block)
		}
		return
	}
	s := h.schedulers.Get().(*scheduler)
	s.sumAll(ids, blocks)
	h.schedulers.Put(s) // not deferred: a panic would leave its lanes in use
}
