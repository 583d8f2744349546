package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const nibbleTableSize = 16

// avx2 runs 32 lanes, with two nibble tables in memory for each map.
type avx2 struct {
	maps Mem
	// The constants are on the stack, since the registers are all taken.
	top, maskLow, maskHigh Mem
	lowNibble              reg.VecVirtual
}

func (*avx2) lanes() int             { return 32 }
func (*avx2) vector() reg.VecVirtual { return YMM() }
func (*avx2) move(from, to Op)       { VMOVDQU(from, to) }
func (*avx2) clear(v reg.VecVirtual) { VPXOR(v, v, v) }

func (*avx2) broadcast(from Mem, v reg.VecVirtual)        { VBROADCASTI128(from, v) }
func (*avx2) insert(part int, from Mem, v reg.VecVirtual) { VINSERTI128(U8(part), from, v, v) }

func (m *avx2) prepare() {
	onStack := func(v reg.VecVirtual) Mem {
		slot := AllocLocal(m.lanes())
		m.move(v, slot)
		return slot
	}
	top, low, high := YMM(), YMM(), YMM()
	loadMask(low, high)
	VPBROADCASTB(constant("topBitsAVX2", topBits), top)
	m.top, m.maskLow, m.maskHigh = onStack(top), onStack(low), onStack(high)
	m.lowNibble = YMM()
	VPBROADCASTB(constant("lowNibble", 0x0f), m.lowNibble)
	m.maps = Mem{Base: Load(Param("maps"), GP64())}
}

func (m *avx2) roll(f fingerprint, in Mem, out *Mem) {
	overflow := YMM()
	VPAND(m.top, f[5], overflow)
	VPOR(f[6], overflow, overflow)
	indexes := [][2]reg.VecVirtual{m.nibbles(overflow)}
	if out != nil {
		leaving := YMM()
		m.move(*out, leaving)
		indexes = append(indexes, m.nibbles(leaving))
	}
	for i := fingerprintBytes - 1; i >= 0; i-- {
		sum := Op(in)
		if i > 0 {
			sum = f[i-1]
		}
		// The overflow goes last, since it waits for the step before.
		for table := len(indexes) - 1; table >= 0; table-- {
			for half, nibble := range indexes[table] {
				term := YMM()
				VBROADCASTI128(m.maps.Offset(nibbleTableSize*(2*(table*fingerprintBytes+i)+half)), term)
				VPSHUFB(nibble, term, term)
				VPXOR(sum, term, f[i])
				sum = f[i]
			}
		}
	}
}

// nibbles splits v, in place, into its low and high nibbles.
func (m *avx2) nibbles(v reg.VecVirtual) [2]reg.VecVirtual {
	high := YMM()
	VPSRLW(U8(4), v, high)
	VPAND(m.lowNibble, high, high)
	VPAND(m.lowNibble, v, v)
	return [2]reg.VecVirtual{v, high}
}

func (m *avx2) masked(f fingerprint) reg.VecVirtual {
	low, high := YMM(), YMM()
	VPAND(m.maskLow, f[0], low)
	VPAND(m.maskHigh, f[1], high)
	VPOR(high, low, low)
	return low
}

func (m *avx2) zeroLanes(v reg.VecVirtual) reg.Register {
	zero, lanes := YMM(), GP64()
	m.clear(zero)
	VPCMPEQB(zero, v, v)
	VPMOVMSKB(v, lanes.As32())
	return lanes
}
