package chunking

import (
	"fmt"
	"testing"
)

func benchmarkPaths(b *testing.B, p Params, data []byte) {
	for _, path := range append(paths(b, p), path{"plain", plainCut(p)}) {
		b.Run(path.name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				rest := data
				for n := path.cut(rest); n != 0; n = path.cut(rest) {
					rest = rest[n:]
				}
			}
		})
	}
}

func BenchmarkCut(b *testing.B) {
	data := noise(1, 16<<20)
	for _, average := range []int{4 << 10, 8 << 10, 16 << 10, DefaultBlockSize, 4 << 20} {
		p, err := ForBlockSize(average, DefaultPolynomial)
		if err != nil {
			b.Fatal(err)
		}
		b.Run(fmt.Sprint(average>>10, "KiB"), func(b *testing.B) { benchmarkPaths(b, p, data) })
	}
	b.Run("zeros", func(b *testing.B) { benchmarkPaths(b, defaultParams(), make([]byte, 2<<20)) })
}

func BenchmarkNew(b *testing.B) {
	for b.Loop() {
		mustNew(b, defaultParams())
	}
}
