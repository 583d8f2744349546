package blake

import (
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"golang.org/x/crypto/blake2b"

	"github.com/casstor/casstor/internal/format/object"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(data) // never fails
	return data
}

func testKey() *Key { return (*Key)(noise(len(Key{}))) }

func referenceID(key *Key, block []byte) object.ID {
	if key == nil {
		return blake2b.Sum256(block)
	}
	state, _ := blake2b.New256(key[:])
	state.Write(block)
	return object.ID(state.Sum(nil))
}

// eachPath runs test on every path that this machine has, keyed and not.
func eachPath(t *testing.T, test func(t *testing.T, h *Hasher, key *Key)) {
	for _, k := range supportedKernels() {
		t.Run(k.name+"/unkeyed", func(t *testing.T) { test(t, newHasher(nil, k), nil) })
		t.Run(k.name+"/keyed", func(t *testing.T) { test(t, newHasher(testKey(), k), testKey()) })
	}
}

func checkGroup(t *testing.T, h *Hasher, key *Key, blocks [][]byte) {
	t.Helper()
	ids := make([]object.ID, len(blocks))
	h.SumAll(ids, blocks)
	for i, block := range blocks {
		if want := referenceID(key, block); ids[i] != want {
			t.Errorf("%s: block %d of %d, of %d bytes: got %v, want %v",
				h.kernels.name, i, len(blocks), len(block), ids[i], want)
		}
	}
}

func edgeLengths() []int {
	const call = maxStridesPerCall * strideSize
	return []int{0, 1, 2, 63, 64, 127, 128, 129, 255, 256, 257, 383, 384, 385,
		call - 1, call, call + 1, call + 127, call + 128, call + 129, 2*call + 1}
}

// randomGroup draws blocks from any alignment of data.
func randomGroup(r *rand.Rand, data []byte) [][]byte {
	edges := edgeLengths()
	blocks := make([][]byte, r.IntN(40))
	for i := range blocks {
		size := r.IntN(1 << r.IntN(17))
		if r.IntN(3) == 0 {
			size = edges[r.IntN(len(edges))]
		}
		blocks[i] = data[r.IntN(len(data)-size):][:size]
	}
	return blocks
}

func TestKnownAnswer(t *testing.T) {
	const want = "bddd813c634239723171ef3fee98579b94964e3bb1cb3e427262c8c068d52319"
	ids := make([]object.ID, maxLanes)
	New(nil).SumAll(ids, slices.Repeat([][]byte{[]byte("abc")}, len(ids)))
	for _, id := range append(ids, New(nil).Sum([]byte("abc"))) {
		if got := hex.EncodeToString(id[:]); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestSumMatchesReference(t *testing.T) {
	for _, key := range []*Key{nil, testKey()} {
		h := New(key)
		for _, size := range edgeLengths() {
			if got, want := h.Sum(noise(size)), referenceID(key, noise(size)); got != want {
				t.Errorf("%d bytes: got %v, want %v", size, got, want)
			}
		}
	}
}

func TestEveryPairOfEdgeLengths(t *testing.T) {
	data := noise(1 << 16)
	eachPath(t, func(t *testing.T, h *Hasher, key *Key) {
		for _, a := range edgeLengths() {
			for _, b := range edgeLengths() {
				checkGroup(t, h, key, [][]byte{data[:a], data[1:][:b]})
			}
		}
	})
}

func TestLanesThatEndTogether(t *testing.T) {
	data := noise(1 << 16)
	eachPath(t, func(t *testing.T, h *Hasher, key *Key) {
		for _, size := range edgeLengths() {
			var blocks [][]byte
			for i := range 2*maxLanes + 2 {
				checkGroup(t, h, key, blocks)
				blocks = append(blocks, data[i:][:size])
			}
		}
	})
}

func TestRandomGroupsFromManyGoroutines(t *testing.T) {
	data := noise(1 << 17)
	eachPath(t, func(t *testing.T, h *Hasher, key *Key) {
		var workers sync.WaitGroup
		for seed := range uint64(4) {
			workers.Go(func() {
				r := rand.New(rand.NewPCG(seed, 0))
				for i := 0; i < 50 && !t.Failed(); i++ {
					checkGroup(t, h, key, randomGroup(r, data))
				}
			})
		}
		workers.Wait()
	})
	if !slices.Equal(data, noise(len(data))) {
		t.Error("hashing changed its input")
	}
}

func TestLargestBlocks(t *testing.T) {
	data := noise(object.MaxBlockSize)
	eachPath(t, func(t *testing.T, h *Hasher, key *Key) {
		checkGroup(t, h, key, [][]byte{data[:5], data, data[1<<20+1:], nil})
	})
}

// A refusal would cost only speed, so no other test would see it.
func TestFinisherAcceptsAMidstate(t *testing.T) {
	f, data := newFinisher(), noise(300)
	var id object.ID
	if !f.finish(&id, origin(nil, nil), data) || id != referenceID(nil, data) {
		t.Errorf("x/crypto did not continue from the midstate: got %v", id)
	}
}

func FuzzSumAll(f *testing.F) {
	f.Add([]byte("key"), []byte{0, 0, 127, 0, 128, 0, 129, 0, 0, 64}, noise(300))
	f.Add([]byte{}, noise(40), []byte{0xff})
	f.Fuzz(func(t *testing.T, secret, lengths, pattern []byte) {
		var key *Key
		if len(secret) > 0 {
			key = new(Key)
			copy(key[:], secret)
		}
		pattern = append(slices.Clip(pattern), 0)
		data := slices.Repeat(pattern, 1<<17/len(pattern)+1)
		var blocks [][]byte
		for i := 0; i+1 < min(len(lengths), 64); i += 2 {
			blocks = append(blocks, data[i:][:int(lengths[i])|int(lengths[i+1])<<8])
		}
		for _, k := range supportedKernels() {
			checkGroup(t, newHasher(key, k), key, blocks)
		}
	})
}
