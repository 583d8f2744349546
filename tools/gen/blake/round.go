package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const rounds = 12

// A quartet is the four vectors that one application of RFC 7693's G mixes,
// and the two message words that it takes in.
type quartet struct {
	a, b, c, d reg.VecPhysical
	words      [2]Mem
}

// round mixes the columns, then the diagonals.
func (k *kernel) round(number int) {
	order := wordOrder(number)
	for slant := range 2 {
		var quartets [4]quartet
		for i := range quartets {
			at := func(row int) reg.VecPhysical { return k.v[4*row+(i+slant*row)%4] }
			words := order[8*slant+2*i:]
			quartets[i] = quartet{at(0), at(1), at(2), at(3), [2]Mem{k.word(words[0]), k.word(words[1])}}
		}
		k.mix(quartets, 0, 32, 24)
		k.mix(quartets, 1, 16, 63)
	}
}

// mix is half of G. The four quartets go step by step together, since each is
// one long chain of dependencies.
func (k *kernel) mix(quartets [4]quartet, word, rotateD, rotateB int) {
	each := func(step func(q quartet)) {
		for _, q := range quartets {
			step(q)
		}
	}
	each(func(q quartet) { VPADDQ(q.words[word], q.a, q.a) })
	each(func(q quartet) { VPADDQ(q.b, q.a, q.a) })
	each(func(q quartet) { k.xor(q.a, q.d) })
	each(func(q quartet) { k.rotateRight(rotateD, q.d) })
	each(func(q quartet) { VPADDQ(q.d, q.c, q.c) })
	each(func(q quartet) { k.xor(q.c, q.b) })
	if k.avx512 || rotateB%8 == 0 {
		each(func(q quartet) { k.rotateRight(rotateB, q.b) })
		return
	}

	// AVX2 needs a seventeenth register here. A c is not wanted for the longest.
	borrowed, spill := quartets[0].c, k.word(blockWords)
	k.move(borrowed, spill)
	each(func(q quartet) {
		VPSRLQ(U8(63), q.b, borrowed)
		VPADDQ(q.b, q.b, q.b)
		VPOR(borrowed, q.b, q.b)
	})
	k.move(spill, borrowed)
}

func (k *kernel) rotateRight(bits int, v reg.VecPhysical) {
	switch {
	case bits == 32:
		VPSHUFD(U8(0b10_11_00_01), v, v)
	case k.avx512:
		VPRORQ(U8(bits), v, v)
	default:
		VPSHUFB(k.byteRotations[bits], v, v)
	}
}
