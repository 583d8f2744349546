package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A quartet is the four vectors that RFC 9106's GB mixes.
type quartet struct{ a, b, c, d reg.VecPhysical }

// permuteRows applies P where each 256 bits of a quartet have the four quarters of a row.
func (k *kernel) permuteRows(quartets []quartet) {
	const byOne, byTwo, byThree = U8(0b00_11_10_01), U8(0b01_00_11_10), U8(0b10_01_00_11)
	for _, turns := range [][2]U8{{byOne, byThree}, {byThree, byOne}} {
		k.mix(quartets)
		for _, q := range quartets {
			VPERMQ(turns[0], q.b, q.b)
			VPERMQ(byTwo, q.c, q.c)
			VPERMQ(turns[1], q.d, q.d)
		}
	}
}

// permuteColumns applies P where each 128 bits of a group's vectors have the cells of a column.
func (k *kernel) permuteColumns(groups [][rows]reg.VecPhysical) {
	forth := func(x, y, first, second Op) {
		VPALIGNR(U8(8), x, y, first)
		VPALIGNR(U8(8), y, x, second)
	}
	back := func(x, y, first, second Op) { forth(y, x, first, second) }
	for _, turns := range [][2]func(x, y, first, second Op){{forth, back}, {back, forth}} {
		var quartets []quartet
		for _, v := range groups {
			quartets = append(quartets, quartet{v[0], v[2], v[4], v[6]}, quartet{v[1], v[3], v[5], v[7]})
		}
		k.mix(quartets)
		for i := range groups {
			v := &groups[i]
			k.recombine(&v[2], &v[3], turns[0])
			v[4], v[5] = v[5], v[4]
			k.recombine(&v[6], &v[7], turns[1])
		}
	}
}

// mix takes the quartets step by step together, since each is one long chain of dependencies.
func (k *kernel) mix(quartets []quartet) {
	for _, by := range [][2]int{{32, 24}, {16, 63}} {
		for _, q := range quartets {
			k.step(q.a, q.b, q.d, by[0])
		}
		for _, q := range quartets {
			k.step(q.c, q.d, q.b, by[1])
		}
	}
}

// step adds to sum the addend and twice the product of their low halves, and stirs that into rotated.
func (k *kernel) step(sum, addend, rotated reg.VecPhysical, bits int) {
	spare := k.take()
	defer k.release(spare)
	VPMULUDQ(addend, sum, spare)
	VPADDQ(addend, sum, sum)
	VPADDQ(spare, spare, spare)
	VPADDQ(spare, sum, sum)
	k.xor(sum, rotated, rotated)
	switch {
	case k.avx512:
		VPRORQ(U8(bits), rotated, rotated)
	case bits == 32:
		VPSHUFD(U8(0b10_11_00_01), rotated, rotated)
	case bits == 63:
		VPSRLQ(U8(63), rotated, spare)
		VPADDQ(rotated, rotated, rotated)
		VPOR(spare, rotated, rotated)
	default:
		VPSHUFB(k.byteRotations[bits], rotated, rotated)
	}
}
