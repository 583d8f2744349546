// Package chunking cuts bytes into blocks by Rabin fingerprint. A cut depends
// only on the bytes since the cut before it, so an insertion changes the
// blocks around it and leaves the others as they were.
package chunking

import (
	"fmt"
	"math/bits"

	"github.com/restic/chunker"
)

// Polynomial is an irreducible polynomial of degree 53 over GF(2), one
// coefficient to a bit.
type Polynomial uint64

// DefaultPolynomial is the polynomial of repositories that are not encrypted.
const DefaultPolynomial Polynomial = 0x3618d5898902c1

// DefaultBlockSize is the average block size that suits most data.
const DefaultBlockSize = 128 << 10

const (
	smallestAverage = 4 << 10
	largestAverage  = 4 << 20
	smallestMin     = smallestAverage / 2
	largestMax      = 8 << 20
	degree          = 53
)

// Params decide where the cuts fall.
type Params struct {
	Polynomial Polynomial
	// Min and Max bound a block's length. Only a last block is shorter than Min.
	Min, Max int
	// Bits is how many low bits of the fingerprint are zero at a cut.
	Bits int
}

// RandomPolynomial draws a polynomial from the system's secure random source.
func RandomPolynomial() (Polynomial, error) {
	p, err := chunker.RandomPolynomial()
	if err != nil {
		return 0, fmt.Errorf("draw a polynomial: %w", err)
	}
	return Polynomial(p), nil
}

// ForBlockSize returns the parameters that cut random data into blocks of
// about average bytes, which must be a power of two from 4 KiB to 4 MiB.
func ForBlockSize(average int, p Polynomial) (Params, error) {
	if average < smallestAverage || average > largestAverage || average&(average-1) != 0 {
		return Params{}, fmt.Errorf("a block size of %d bytes is not a power of two from 4KiB to 4MiB", average)
	}
	return Params{
		Polynomial: p,
		Min:        average / 2,
		Max:        min(4*average, largestMax),
		Bits:       bits.TrailingZeros(uint(average / 2)),
	}, nil
}

func (p Params) validate() error {
	if p.Min < smallestMin || p.Max < p.Min || p.Max > largestMax {
		return fmt.Errorf("block lengths from %d to %d are not within %d to %d", p.Min, p.Max, smallestMin, largestMax)
	}
	if p.Bits < 1 || p.Bits > bits.TrailingZeros(largestMax) {
		return fmt.Errorf("%d mask bits are out of range", p.Bits)
	}
	if pol := chunker.Pol(p.Polynomial); pol.Deg() != degree || !pol.Irreducible() {
		return fmt.Errorf("the polynomial is not irreducible of degree %d", degree)
	}
	return nil
}
