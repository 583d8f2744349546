//go:build !purego

package chunking

//go:generate go run -C ../tools/gen/rabin . -out ../../../chunking/kernels_amd64.s -stubs ../../../chunking/kernels_amd64.go -pkg chunking

import "golang.org/x/sys/cpu"

// The kernels keep byte i of every lane's fingerprint in vector i. Both tables
// of a rabin are linear over GF(2), so each byte of an entry is a bit matrix
// times the index (GFNI), or the sum of two lookups by nibble (AVX2). They test
// at most the mask's low 16 bits, which lets few stripes through in vain.
const (
	fingerprintBytes = 7
	vectorStripe     = 256 // as in gen
)

func vectorSieves(r *rabin) []sieve {
	var sieves []sieve
	x86 := &cpu.X86
	if x86.HasAVX2 && x86.HasAVX512F && x86.HasAVX512BW && x86.HasAVX512GFNI {
		sieves = append(sieves, vectorSieve(r, 64, sieveGFNI, bitMatrix))
	}
	if x86.HasAVX2 {
		sieves = append(sieves, vectorSieve(r, 32, sieveAVX2, nibbleTables))
	}
	return sieves
}

// A byteMap is linear over GF(2).
type byteMap func(byte) byte

func vectorSieve[Map any](
	r *rabin, lanes int,
	kernel func(maps *[2][fingerprintBytes]Map, data *byte, mask uint16) uint64,
	encode func(byteMap) Map,
) sieve {
	var maps [2][fingerprintBytes]Map
	for i := range fingerprintBytes {
		// The kernels merge the fingerprint's top 8 bits from two bytes without
		// shifting them, so they index by those bits rotated.
		maps[0][i] = encode(func(b byte) byte { return byte(r.reduce[b<<3|b>>5] >> (8 * i)) })
		maps[1][i] = encode(func(b byte) byte { return byte(r.leave[b] >> (8 * i)) })
	}
	return sieve{lanes: lanes, stripe: vectorStripe, suspects: func(data []byte) uint64 {
		_ = data[windowSize+lanes*vectorStripe-1] // the last byte that the kernel reads
		return kernel(&maps, &data[0], uint16(r.mask))
	}}
}

// bitMatrix encodes f for VGF2P8AFFINEQB, where byte 7-i selects the input
// bits that add up to output bit i.
func bitMatrix(f byteMap) uint64 {
	var matrix uint64
	for in := range 8 {
		for out := range 8 {
			matrix |= uint64(f(1<<in)>>out&1) << (8*(7-out) + in)
		}
	}
	return matrix
}

// nibbleTables encodes f for VPSHUFB: the low nibble's table, then the high one's.
func nibbleTables(f byteMap) (tables [2][16]byte) {
	for nibble := range byte(16) {
		tables[0][nibble], tables[1][nibble] = f(nibble), f(nibble<<4)
	}
	return tables
}
