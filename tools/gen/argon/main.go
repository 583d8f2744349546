// Command gen writes the amd64 kernels of package argon. It is a module of its
// own so that casstor does not depend on avo.
package main

import (
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A block is 8 rows of 8 cells, of two words each.
const (
	blockSize = 1024
	rows      = 8
	rowSize   = blockSize / rows
)

// A kernel computes RFC 9106's G. Its vectors are physical ones, since AVX2 must not get any past the 16th.
type kernel struct {
	avx512 bool
	// keeps means that the result is added to what out holds, as in all passes but the first.
	keeps          bool
	out, prev, ref Mem
	free           []reg.VecPhysical
	// byteRotations are VPSHUFB patterns, by bits rotated.
	byteRotations map[int]Mem
}

func main() {
	ConstraintExpr("!purego")
	rotations := map[int]Mem{16: declareRotation("rotate16", 16), 24: declareRotation("rotate24", 24)}
	(&kernel{avx512: true}).emit("fillAVX512")
	(&kernel{avx512: true, keeps: true}).emit("refillAVX512")
	(&kernel{byteRotations: rotations}).emit("fillAVX2")
	(&kernel{byteRotations: rotations, keeps: true}).emit("refillAVX2")

	TEXT("prefetch", NOSPLIT, "func(b *[1024]byte)")
	Pragma("noescape")
	b := pointee("b")
	for line := 0; line < blockSize; line += 64 {
		PREFETCHT0(b.Offset(line))
	}
	RET()
	Generate()
}

func declareRotation(name string, by int) Mem {
	symbol := GLOBL(name, RODATA|NOPTR)
	for i := range 4 {
		DATA(8*i, U64(bits.RotateLeft64(0x0706050403020100+uint64(i%2)*0x0808080808080808, -by)))
	}
	return symbol
}

func pointee(param string) Mem { return Mem{Base: Load(Param(param), GP64())} }

func (k *kernel) emit(name string) {
	TEXT(name, 0, "func(out, prev, ref *[1024]byte)")
	Pragma("noescape")
	k.out, k.prev, k.ref = pointee("out"), pointee("prev"), pointee("ref")
	count, width, body := 16, reg.S256, k.throughMemory
	if k.avx512 {
		count, width, body = 32, reg.S512, k.inRegisters
	}
	for i := range count {
		k.free = append(k.free, reg.Vector.Lookup(reg.Index(i), width).(reg.VecPhysical))
	}
	body()
	VZEROUPPER()
	RET()
}

// inRegisters holds the whole block, with half a row in each vector.
func (k *kernel) inRegisters() {
	var halves [2][rows]reg.VecPhysical
	for row := range rows {
		for half := range halves {
			halves[half][row] = k.begin(row*rowSize + 64*half)
		}
	}
	regroup := func() { // between halves of one row, and like quarters of two
		for half := range halves {
			for row := 0; row < rows; row += 2 {
				k.recombine(&halves[half][row], &halves[half][row+1], func(x, y, first, second Op) {
					VSHUFI64X2(U8(0b01_00_01_00), y, x, first)
					VSHUFI64X2(U8(0b11_10_11_10), y, x, second)
				})
			}
		}
	}
	regroup()
	var quartets []quartet
	for row := 0; row < rows; row += 2 {
		quartets = append(quartets, quartet{halves[0][row], halves[0][row+1], halves[1][row], halves[1][row+1]})
	}
	k.permuteRows(quartets)
	regroup()
	k.permuteColumns(halves[:])
	for row := range rows {
		for half := range halves {
			k.end(halves[half][row], row*rowSize+64*half)
		}
	}
}

// throughMemory takes two rows at a time, and then two columns.
func (k *kernel) throughMemory() {
	base := GP64()
	LEAQ(AllocLocal(blockSize+32).Offset(31), base)
	ANDQ(I8(-32), base)
	between := Mem{Base: base}
	for at := 0; at < blockSize; at += 2 * rowSize {
		var v [8]reg.VecPhysical
		for i := range v {
			v[i] = k.begin(at + 32*i)
		}
		k.permuteRows([]quartet{{v[0], v[1], v[2], v[3]}, {v[4], v[5], v[6], v[7]}})
		for i := range v {
			k.move(v[i], between.Offset(at+32*i))
			k.release(v[i])
		}
	}
	for at := 0; at < rowSize; at += 32 {
		columns := make([][rows]reg.VecPhysical, 1)
		for row := range rows {
			columns[0][row] = k.take()
			k.move(between.Offset(row*rowSize+at), columns[0][row])
		}
		k.permuteColumns(columns)
		for row := range rows {
			k.end(columns[0][row], row*rowSize+at)
		}
	}
}

// begin returns a part of the inputs' sum, and leaves in out what end will add to.
func (k *kernel) begin(at int) reg.VecPhysical {
	v := k.take()
	k.move(k.prev.Offset(at), v)
	k.xor(k.ref.Offset(at), v, v)
	if !k.keeps {
		k.move(v, k.out.Offset(at))
		return v
	}
	sum := k.take()
	k.xor(k.out.Offset(at), v, sum)
	k.move(sum, k.out.Offset(at))
	k.release(sum)
	return v
}

func (k *kernel) end(v reg.VecPhysical, at int) {
	k.xor(k.out.Offset(at), v, v)
	k.move(v, k.out.Offset(at))
	k.release(v)
}

func (k *kernel) take() (v reg.VecPhysical) {
	v, k.free = k.free[0], k.free[1:]
	return v
}

func (k *kernel) release(vectors ...reg.VecPhysical) { k.free = append(k.free, vectors...) }

// recombine replaces two vectors by two that are each made from both.
func (k *kernel) recombine(x, y *reg.VecPhysical, emit func(x, y, first, second Op)) {
	first, second := k.take(), k.take()
	emit(*x, *y, first, second)
	k.release(*x, *y)
	*x, *y = first, second
}

func (k *kernel) move(from, to Op) {
	if k.avx512 {
		VMOVDQU64(from, to)
	} else {
		VMOVDQU(from, to)
	}
}

func (k *kernel) xor(x, y, into Op) {
	if k.avx512 {
		VPXORQ(x, y, into)
	} else {
		VPXOR(x, y, into)
	}
}
