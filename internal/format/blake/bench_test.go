package blake

import (
	"math/rand/v2"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
)

// groupsOf cuts 16 MiB into groups of at most 2 MiB and count blocks. One
// group alone would measure its luck with the longest block.
func groupsOf(count int, size func(*rand.Rand) int) (groups [][][]byte, total int) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 8 {
		var group [][]byte
		for data := noise(2 << 20); len(group) < count; {
			n := size(r)
			if n > len(data) {
				break
			}
			group, data, total = append(group, data[:n]), data[n:], total+n
		}
		groups = append(groups, group)
	}
	return groups, total
}

func BenchmarkSumAll(b *testing.B) {
	cut := func(r *rand.Rand) int { return min(int((1+r.ExpFloat64())*(64<<10)), 512<<10) }
	for _, shape := range []struct {
		name  string
		count int
		size  func(*rand.Rand) int
	}{
		{"blocks", 32, cut},
		{"files", 256, func(r *rand.Rand) int { return 1 + r.IntN(256<<r.IntN(9)) }},
		{"tiny", 256, func(r *rand.Rand) int { return 1 + r.IntN(256) }},
		{"pair", 2, cut},
	} {
		groups, total := groupsOf(shape.count, shape.size)
		for _, k := range supportedKernels() {
			b.Run(shape.name+"/"+k.name, func(b *testing.B) {
				h, ids := newHasher(testKey(), k), make([]object.ID, shape.count)
				b.SetBytes(int64(total))
				b.ReportAllocs()
				for b.Loop() {
					for _, group := range groups {
						h.SumAll(ids, group)
					}
				}
			})
		}
	}
}
