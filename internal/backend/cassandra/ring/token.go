package ring

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/casstor/casstor/internal/format/object"
)

// Token is a position on the ring.
type Token int64

// TokenOf returns what Murmur3Partitioner makes of an id as a partition key:
// the first half of its 128-bit MurmurHash3. An id is two whole rounds, so the
// hash's tail, where Cassandra departs from the standard, plays no part.
func TokenOf(id object.ID) Token {
	const c1, c2 = 0x87c37b91114253d5, 0x4cf5ad432745937f
	var low, high uint64
	for rest := id[:]; len(rest) > 0; rest = rest[16:] {
		low ^= bits.RotateLeft64(binary.LittleEndian.Uint64(rest)*c1, 31) * c2
		low = (bits.RotateLeft64(low, 27)+high)*5 + 0x52dce729
		high ^= bits.RotateLeft64(binary.LittleEndian.Uint64(rest[8:])*c2, 33) * c1
		high = (bits.RotateLeft64(high, 31)+low)*5 + 0x38495ab5
	}
	low ^= uint64(len(id))
	high ^= uint64(len(id))
	low += high
	high += low
	token := Token(avalanche(low) + avalanche(high))
	if token == math.MinInt64 { // reserved for the start of the ring
		return math.MaxInt64
	}
	return token
}

func avalanche(h uint64) uint64 {
	h = (h ^ h>>33) * 0xff51afd7ed558ccd
	h = (h ^ h>>33) * 0xc4ceb9fe1a85ec53
	return h ^ h>>33
}
