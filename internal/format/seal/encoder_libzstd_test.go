//go:build libzstd

package seal

import (
	"bytes"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/casstor/casstor/internal/format/object"
)

// patchwork has noise, runs, text and repeats from near and far.
func patchwork(r *rand.Rand, size int) (data []byte) {
	for len(data) < size {
		length, values := 1+r.IntN(2<<r.IntN(12)), 1<<r.IntN(9)
		if from := r.IntN(len(data) + 1); r.IntN(3) == 0 {
			data = append(data, data[from:min(from+length, len(data))]...)
			continue
		}
		for range length {
			data = append(data, byte(r.IntN(values)))
		}
	}
	return data[:size]
}

func TestLibzstdWritesWhatTheGoBuildReads(t *testing.T) {
	for _, level := range []zstd.EncoderLevel{zstd.SpeedFastest, zstd.SpeedDefault} {
		c, native := newCodec(t, NewMasterKey()), newNativeEncoder(level, 2)
		plain, err := newGoEncoder(level, bundleWindow, 2)
		if err != nil || native == nil {
			t.Fatal(native, err)
		}
		var workers sync.WaitGroup
		for seed := range uint64(3) {
			workers.Go(func() {
				r, sizes := rand.New(rand.NewPCG(seed, 0)), map[encoder]int{}
				for i := range 60 {
					block := patchwork(r, 1+r.IntN(2<<r.IntN(20)))
					if i == 0 {
						block = patchwork(r, object.MaxBlockSize>>seed)
					}
					for _, e := range []encoder{native, plain} {
						dst := append(make([]byte, 0, r.IntN(2*len(block))), "before"...)
						stored, hasPrefix := bytes.CutPrefix(c.appendBy(e, dst, object.ID{1}, block), []byte("before"))
						sizes[e] += len(stored)
						if got := make([]byte, len(block)); !hasPrefix || !c.Decode(got, object.ID{1}, stored) || !bytes.Equal(got, block) {
							t.Errorf("%v, seed %d: %d bytes by %T do not come back", level, seed, len(block), e)
						}
					}
				}
				if sizes[native] > sizes[plain]*105/100 {
					t.Errorf("%v, seed %d: libzstd took %d bytes, and Go %d", level, seed, sizes[native], sizes[plain])
				}
			})
		}
		workers.Wait()
	}
}
