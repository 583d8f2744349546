package chunking

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/restic/chunker"
)

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // never fails
	return data
}

func defaultParams() Params {
	return Params{Polynomial: DefaultPolynomial, Min: 64 << 10, Max: 512 << 10, Bits: 16}
}

func mustNew(t testing.TB, p Params) *Cutter {
	t.Helper()
	c, err := New(p)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

type cutFunc func(data []byte) int

// plainCut is the definition of the cuts.
func plainCut(p Params) cutFunc {
	fresh := chunker.NewBase(chunker.Pol(p.Polynomial),
		chunker.WithBaseBoundaries(uint(p.Min), uint(p.Max)), chunker.WithBaseAverageBits(p.Bits))
	return func(data []byte) int {
		scan := *fresh
		return max(scan.NextSplitPoint(data), 0)
	}
}

type path struct {
	name string
	cut  cutFunc
}

// paths returns what New picks, and each sieve that this machine can run with
// those that follow it, whether or not they suit p.
func paths(t testing.TB, p Params) []path {
	c := mustNew(t, p)
	all := []path{{"chosen", c.Cut}}
	sieves := allSieves(newRabin(p))
	for i, s := range sieves {
		forced := &Cutter{params: p, plain: c.plain, sieves: sieves[i:]}
		all = append(all, path{fmt.Sprint(s.lanes, "lanes"), forced.Cut})
	}
	return all
}

// lengths returns the lengths of data's blocks, without what follows the last cut.
func lengths(cut cutFunc, data []byte) []int {
	var all []int
	for n := cut(data); n != 0; n = cut(data) {
		all, data = append(all, n), data[n:]
	}
	return all
}

func checkAgainstPlain(t *testing.T, p Params, data []byte) {
	t.Helper()
	want := lengths(plainCut(p), data)
	for _, path := range paths(t, p) {
		if got := lengths(path.cut, data); !slices.Equal(got, want) {
			t.Fatalf("%s, %+v, %d bytes:\ngot  %v\nwant %v", path.name, p, len(data), got, want)
		}
	}
}
