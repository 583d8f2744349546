package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Truth tables for VPTERNLOG, whose last operand is a and whose first is c.
const (
	a, b, c  = 0xf0, 0xcc, 0xaa
	xorOfAll = U8(a ^ b ^ c)
	aOrBAndC = U8(a | b&c)
)

// gfni runs 64 lanes, with a bit matrix in a register for each map.
type gfni struct {
	reduce, leave          [fingerprintBytes]reg.VecVirtual
	top, maskLow, maskHigh reg.VecVirtual
}

func (*gfni) lanes() int             { return 64 }
func (*gfni) vector() reg.VecVirtual { return ZMM() }
func (*gfni) move(from, to Op)       { VMOVDQU64(from, to) }
func (*gfni) clear(v reg.VecVirtual) { VPXORQ(v, v, v) }

func (*gfni) broadcast(from Mem, v reg.VecVirtual)        { VBROADCASTI32X4(from, v) }
func (*gfni) insert(part int, from Mem, v reg.VecVirtual) { VINSERTI32X4(U8(part), from, v, v) }

func (g *gfni) prepare() {
	g.top, g.maskLow, g.maskHigh = ZMM(), ZMM(), ZMM()
	loadMask(g.maskLow, g.maskHigh)
	VPBROADCASTB(constant("topBits", topBits), g.top)
	maps := Mem{Base: Load(Param("maps"), GP64())}
	for i := range fingerprintBytes {
		g.reduce[i], g.leave[i] = ZMM(), ZMM()
		VPBROADCASTQ(maps.Offset(8*i), g.reduce[i])
		VPBROADCASTQ(maps.Offset(8*(fingerprintBytes+i)), g.leave[i])
	}
}

func (g *gfni) roll(f fingerprint, in Mem, out *Mem) {
	overflow, leaving := ZMM(), ZMM()
	g.move(f[6], overflow)
	VPTERNLOGD(aOrBAndC, g.top, f[5], overflow)
	if out != nil {
		g.move(*out, leaving)
	}
	for i := fingerprintBytes - 1; i >= 0; i-- {
		below := Op(in)
		if i > 0 {
			below = f[i-1]
		}
		VGF2P8AFFINEQB(U8(0), g.reduce[i], overflow, f[i])
		if out == nil {
			VPXORQ(below, f[i], f[i])
			continue
		}
		cancel := ZMM()
		VGF2P8AFFINEQB(U8(0), g.leave[i], leaving, cancel)
		VPTERNLOGD(xorOfAll, below, cancel, f[i])
	}
}

func (g *gfni) masked(f fingerprint) reg.VecVirtual {
	v := ZMM()
	VPANDQ(g.maskLow, f[0], v)
	VPTERNLOGD(aOrBAndC, g.maskHigh, f[1], v)
	return v
}

func (*gfni) zeroLanes(v reg.VecVirtual) reg.Register {
	zero, lanes := K(), GP64()
	VPTESTNMB(v, v, zero)
	KMOVQ(zero, lanes)
	return lanes
}
