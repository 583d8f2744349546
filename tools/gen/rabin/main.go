// Command gen writes the amd64 kernels of package chunking. It is a module of
// its own so that casstor does not depend on avo.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	windowSize       = 64
	stripe           = 256
	fingerprintBytes = 7
	cacheLine        = 64
	// topBits marks those of the fingerprint's highest 8 bits that lie in byte 5.
	topBits = 0xe0
)

// A fingerprint holds a vector for each of its bytes, lowest first.
type fingerprint [fingerprintBytes]reg.VecVirtual

// A machine is the part of a kernel that depends on the instruction set.
type machine interface {
	lanes() int
	vector() reg.VecVirtual
	move(from, to Op)
	clear(v reg.VecVirtual)
	// broadcast loads 16 bytes into every part of v, and insert into one.
	broadcast(from Mem, v reg.VecVirtual)
	insert(part int, from Mem, v reg.VecVirtual)
	// prepare loads constants.
	prepare()
	// roll takes in a row of bytes, and drops another unless out is nil.
	roll(f fingerprint, in Mem, out *Mem)
	// zeroLanes returns a bit for each byte of v that is zero.
	zeroLanes(v reg.VecVirtual) reg.Register
	// masked returns a vector that is zero where f's low 16 bits allow a cut.
	masked(f fingerprint) reg.VecVirtual
}

func main() {
	ConstraintExpr("!purego")
	emit("sieveGFNI", "uint64", &gfni{})
	emit("sieveAVX2", "[2][16]byte", &avx2{})
	Generate()
}

func emit(name, mapType string, m machine) {
	TEXT(name, 0, fmt.Sprintf("func(maps *[2][%d]%s, data *byte, mask uint16) uint64", fingerprintBytes, mapType))
	Doc(fmt.Sprintf("%s returns the suspects among %d stripes.", name, m.lanes()))
	Pragma("noescape")

	// Row i holds byte i of every lane.
	row := GP64()
	LEAQ(AllocLocal((windowSize+stripe)*m.lanes()+cacheLine).Offset(cacheLine-1), row)
	ANDQ(I8(-cacheLine), row)
	data := Load(Param("data"), GP64())
	transpose(m, data, row)

	m.prepare()
	var f fingerprint
	for i := range f {
		f[i] = m.vector()
		m.clear(f[i])
	}
	repeat("fill", windowSize, func() {
		m.roll(f, Mem{Base: row}, nil)
		ADDQ(U8(m.lanes()), row)
	})

	least := m.vector()
	VPBROADCASTB(constant(name+"Nonzero", 0xff), least)
	repeat("roll", stripe, func() {
		// The next round is read across its lanes, which hardware does not foresee.
		PREFETCHT0(Mem{Base: data, Disp: windowSize + m.lanes()*stripe})
		ADDQ(U8(m.lanes()), data)
		m.roll(f, Mem{Base: row}, &Mem{Base: row, Disp: -windowSize * m.lanes()})
		VPMINUB(m.masked(f), least, least)
		ADDQ(U8(m.lanes()), row)
	})
	Store(m.zeroLanes(least), ReturnIndex(0))
	VZEROUPPER()
	RET()
}

func repeat(label string, times int, body func()) {
	left := GP64()
	MOVQ(U32(times), left)
	Label(label)
	body()
	DECQ(left)
	JNZ(LabelRef(label))
}

func constant(name string, value byte) Mem { return ConstData(name, U8(value)) }

// loadMask fills low and high with the two bytes of the mask.
func loadMask(low, high reg.VecVirtual) {
	mask, word := GP32(), XMM()
	Load(Param("mask"), mask)
	VMOVD(mask, word)
	VPBROADCASTB(word, low)
	VPSRLW(U8(8), word, word)
	VPBROADCASTB(word, high)
}
