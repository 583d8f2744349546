package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tile is the side of the squares that are transposed, one in each 16-byte
// part of a vector.
const tile = 16

// transpose turns each lane's window and stripe into a column of rows.
func transpose(m machine, data, rows reg.Register) {
	from, to := GP64(), GP64()
	MOVQ(data, from)
	MOVQ(rows, to)
	row := func(i int) Mem { return Mem{Base: to, Disp: i * m.lanes()} }

	// Half a tile at a time, since AVX2 has no registers to spare for a whole one.
	repeat("transpose", (windowSize+stripe)/tile, func() {
		for i, pair := range halfTile(m, Mem{Base: from}) {
			m.move(pair, row(2*i))
		}
		for i, pair := range halfTile(m, Mem{Base: from, Disp: tile / 2 * stripe}) {
			earlier, even, odd := m.vector(), m.vector(), m.vector()
			m.move(row(2*i), earlier)
			VPUNPCKLQDQ(pair, earlier, even)
			VPUNPCKHQDQ(pair, earlier, odd)
			m.move(even, row(2*i))
			m.move(odd, row(2*i+1))
		}
		ADDQ(U8(tile), from)
		ADDQ(U32(tile*m.lanes()), to)
	})
}

// halfTile reads eight lanes for each part of a vector. In result i, a part has
// their byte 2i and then their byte 2i+1.
func halfTile(m machine, from Mem) []reg.VecVirtual {
	v := make([]reg.VecVirtual, tile/2)
	for lane := range v {
		v[lane] = m.vector()
		m.broadcast(from.Offset(lane*stripe), v[lane])
		for part := 1; part < m.lanes()/tile; part++ {
			m.insert(part, from.Offset((part*tile+lane)*stripe), v[lane])
		}
	}
	v = interleave(m, v, 1, VPUNPCKLBW, VPUNPCKHBW)
	v = interleave(m, v, 2, VPUNPCKLWD, VPUNPCKHWD)
	return interleave(m, v, 4, VPUNPCKLDQ, VPUNPCKHDQ)
}

// interleave merges neighbouring runs of vectors into runs twice as long.
func interleave(m machine, v []reg.VecVirtual, run int, low, high func(...Op)) []reg.VecVirtual {
	var merged []reg.VecVirtual
	for start := 0; start < len(v); start += 2 * run {
		for i := start; i < start+run; i++ {
			first, second := m.vector(), m.vector()
			low(v[i+run], v[i], first)
			high(v[i+run], v[i], second)
			merged = append(merged, first, second)
		}
	}
	return merged
}
