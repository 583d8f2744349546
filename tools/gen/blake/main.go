// Command gen writes the amd64 kernels of package blake. It is a module of its
// own so that casstor does not depend on avo.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	blockSize  = 128
	blockWords = 16
	chainWords = 8
	// rowSize is the distance between two words of one lane's chain. Every
	// kernel uses the same, so a narrow one can take over from a wide one.
	rowSize = 64
)

// A kernel holds word i of all lanes in vector v[i].
type kernel struct {
	lanes  int
	avx512 bool
	constants

	v       [blockWords]reg.VecPhysical
	message Mem // the current block of all lanes, a row to a word
}

func main() {
	ConstraintExpr("!purego")
	shared := declareConstants()
	(&kernel{lanes: 8, avx512: true, constants: shared}).emit("compress8AVX512")
	(&kernel{lanes: 4, avx512: true, constants: shared}).emit("compress4AVX512")
	(&kernel{lanes: 4, constants: shared}).emit("compress4AVX2")
	Generate()
}

func (k *kernel) emit(name string) {
	// Without NOSPLIT, each call is a point at which the goroutine can be preempted.
	TEXT(name, 0, "func(chain *[8][8]uint64, counter, final *[8]uint64, input *[8]*byte, blocks int)")
	Doc(fmt.Sprintf("%s is a compressFunc of %d lanes.", name, k.lanes))
	Pragma("noescape")
	k.allocate()

	pointers := pointee("input")
	blocks := Load(Param("blocks"), GP64())
	offset := GP64()
	XORQ(offset, offset)
	input := make([]Mem, k.lanes)
	for lane := range input {
		base := GP64()
		MOVQ(pointers.Offset(8*lane), base)
		input[lane] = Mem{Base: base, Index: offset, Scale: 1}
	}

	Label("block")
	k.transpose(input)
	k.begin()
	for round := range rounds {
		Commentf("Round %d", round+1)
		k.round(round)
	}
	k.end()
	ADDQ(U32(blockSize), offset)
	DECQ(blocks)
	JNZ(LabelRef("block"))
	VZEROUPPER()
	RET()
}

// pointee loads a parameter anew at each use. Holding them all would take R15,
// which dynamic linking reserves.
func pointee(param string) Mem { return Mem{Base: Load(Param(param), GP64())} }

// allocate picks the registers, and an aligned area for the message and one spill.
func (k *kernel) allocate() {
	width := reg.S256
	if k.lanes == 8 {
		width = reg.S512
	}
	for i := range k.v {
		k.v[i] = vector(i, width)
	}
	base := GP64()
	LEAQ(AllocLocal((blockWords+2)*rowSize).Offset(rowSize-1), base)
	ANDQ(I8(-rowSize), base)
	k.message = Mem{Base: base}
}

func vector(index int, width reg.Spec) reg.VecPhysical {
	return reg.Vector.Lookup(reg.Index(index), width).(reg.VecPhysical)
}

func (k *kernel) word(i int) Mem { return k.message.Offset(i * 8 * k.lanes) }

func (k *kernel) transpose(input []Mem) {
	Comment("Gather each word of the block from all lanes")
	for _, lane := range input {
		// Small files end before the hardware has learnt their stride.
		PREFETCHT0(lane.Offset(2 * blockSize))
		PREFETCHT0(lane.Offset(2*blockSize + 64))
	}
	for word := 0; word < blockWords; word += 2 {
		for lane, from := range input {
			from, into, part := from.Offset(8*word), k.v[lane%2], U8(lane/2)
			switch {
			case part == 0:
				VMOVDQU(from, into.AsX())
			case k.lanes == 8:
				VINSERTI32X4(part, from, into, into)
			default:
				VINSERTI128(part, from, into, into)
			}
		}
		VPUNPCKLQDQ(k.v[1], k.v[0], k.v[2])
		VPUNPCKHQDQ(k.v[1], k.v[0], k.v[3])
		k.move(k.v[2], k.word(word))
		k.move(k.v[3], k.word(word+1))
	}
}

func (k *kernel) begin() {
	Comment("Count the block and set up the working vectors")
	counter, count := pointee("counter"), k.v[0]
	VPBROADCASTQ(k.blockSize, count)
	VPADDQ(counter, count, count)
	k.move(count, counter)
	for i := range chainWords {
		VPBROADCASTQ(k.iv.Offset(8*i), k.v[chainWords+i])
	}
	k.xor(count, k.v[12])
	k.xor(pointee("final"), k.v[14])
	chain := pointee("chain")
	for i := range chainWords {
		k.move(chain.Offset(i*rowSize), k.v[i])
	}
}

func (k *kernel) end() {
	Comment("Fold the working vectors into the chain")
	chain := pointee("chain")
	for i := range chainWords {
		k.xor(k.v[chainWords+i], k.v[i])
		k.xor(chain.Offset(i*rowSize), k.v[i])
		k.move(k.v[i], chain.Offset(i*rowSize))
	}
}

func (k *kernel) move(from, to Op) {
	if k.avx512 {
		VMOVDQU64(from, to)
	} else {
		VMOVDQU(from, to)
	}
}

func (k *kernel) xor(from, into Op) {
	if k.avx512 {
		VPXORQ(from, into, into)
	} else {
		VPXOR(from, into, into)
	}
}
