package main

import (
	"fmt"
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// constants are the read-only data that the kernels share.
type constants struct {
	iv, blockSize Mem
	byteRotations map[int]Mem // VPSHUFB patterns, by bits rotated
}

func declareConstants() constants {
	c := constants{
		iv: declare("iv",
			0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
			0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179),
		blockSize:     declare("blockSize", blockSize),
		byteRotations: map[int]Mem{},
	}
	for _, by := range []int{16, 24} {
		low := bits.RotateLeft64(0x0706050403020100, -by)
		high := bits.RotateLeft64(0x0f0e0d0c0b0a0908, -by)
		c.byteRotations[by] = declare(fmt.Sprint("rotate", by), low, high, low, high)
	}
	return c
}

func declare(name string, words ...uint64) Mem {
	symbol := GLOBL(name, RODATA|NOPTR)
	for i, word := range words {
		DATA(8*i, U64(word))
	}
	return symbol
}

// wordOrder is SIGMA of RFC 7693, section 2.7.
func wordOrder(round int) [blockWords]int {
	return [10][blockWords]int{
		{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
		{14, 10, 4, 8, 9, 15, 13, 6, 1, 12, 0, 2, 11, 7, 5, 3},
		{11, 8, 12, 0, 5, 2, 15, 13, 10, 14, 3, 6, 7, 1, 9, 4},
		{7, 9, 3, 1, 13, 12, 11, 14, 2, 6, 5, 10, 4, 0, 15, 8},
		{9, 0, 5, 7, 2, 4, 10, 15, 14, 1, 11, 12, 6, 8, 3, 13},
		{2, 12, 6, 10, 0, 11, 8, 3, 4, 13, 7, 5, 15, 14, 1, 9},
		{12, 5, 1, 15, 14, 13, 4, 10, 0, 7, 6, 3, 9, 2, 8, 11},
		{13, 11, 7, 14, 12, 1, 3, 9, 5, 0, 15, 4, 8, 6, 2, 10},
		{6, 15, 14, 9, 11, 3, 0, 8, 12, 2, 13, 7, 1, 4, 10, 5},
		{10, 2, 8, 4, 7, 6, 1, 5, 15, 11, 9, 14, 3, 12, 13, 0},
	}[round%10]
}
