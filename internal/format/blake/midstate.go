package blake

import (
	"encoding"
	"encoding/binary"
	"hash"

	"golang.org/x/crypto/blake2b"

	"github.com/casstor/casstor/internal/format/object"
)

// strideSize is what BLAKE2b calls a block. Here that word is taken.
const strideSize = blake2b.BlockSize

// A midstate is a hash between two strides, with at least one byte to come.
type midstate struct {
	chain   [8]uint64
	counter uint64
}

// origin returns the state from which every block but the empty one is hashed.
// It has the key behind it, which saves a stride for each block.
func origin(secret []byte, compress compressFunc) midstate {
	start := midstate{chain: [8]uint64{
		0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
		0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
	}}
	const sequential = 0x0101 << 16 // a fanout and a depth of 1
	start.chain[0] ^= sequential | uint64(len(secret))<<8 | blake2b.Size256
	if len(secret) == 0 {
		return start
	}
	var padded [strideSize]byte
	copy(padded[:], secret)
	var input [maxLanes]*byte
	for i := range input {
		input[i] = &padded[0]
	}
	var v vectors
	v.set(0, start)
	compress(&v.chain, &v.counter, &v.final, &input, 1)
	return v.get(0)
}

// vectors hold the midstates of all lanes as the kernels want them.
type vectors struct {
	chain          [8][maxLanes]uint64
	counter, final [maxLanes]uint64
}

func (v *vectors) get(lane int) midstate {
	m := midstate{counter: v.counter[lane]}
	for word := range m.chain {
		m.chain[word] = v.chain[word][lane]
	}
	return m
}

func (v *vectors) set(lane int, m midstate) {
	for word, value := range m.chain {
		v.chain[word][lane] = value
	}
	v.counter[lane], v.final[lane] = m.counter, 0
}

func (v *vectors) readID(id *object.ID, lane int) {
	for word := range len(id) / 8 {
		binary.LittleEndian.PutUint64(id[8*word:], v.chain[word][lane])
	}
}

// A finisher has x/crypto complete a hash that a lane began. It hands over the
// midstate in the form of a marshalled hash, which package hash promises that
// later releases can read.
type finisher struct {
	state   hash.Hash
	encoded []byte
}

func newFinisher() finisher {
	state, _ := blake2b.New256(nil) // fails only for long keys
	return finisher{state: state}
}

// finish sets id to the hash of what m has seen and rest, which is not empty.
// It reports false if x/crypto does not accept the midstate.
func (f *finisher) finish(id *object.ID, m midstate, rest []byte) bool {
	b := f.encoded[:0]
	b = append(b, "b2b"...)
	for _, word := range m.chain {
		b = binary.BigEndian.AppendUint64(b, word)
	}
	b = binary.BigEndian.AppendUint64(b, m.counter)
	b = binary.BigEndian.AppendUint64(b, 0) // the counter's high half
	b = append(b, blake2b.Size256)
	var nothingBuffered [strideSize + 1]byte
	b = append(b, nothingBuffered[:]...)
	f.encoded = b

	decoder, ok := f.state.(encoding.BinaryUnmarshaler)
	if !ok || decoder.UnmarshalBinary(f.encoded) != nil {
		return false
	}
	f.state.Write(rest)
	f.state.Sum(id[:0])
	return true
}
