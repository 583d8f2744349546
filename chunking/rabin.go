package chunking

import "math/bits"

// windowSize is how many bytes a fingerprint covers. The fingerprint is those
// bytes, first bit highest, as a polynomial modulo the chosen one.
const windowSize = 64

// A rabin rolls fingerprints for one polynomial and mask.
type rabin struct {
	mask uint64
	// reduce[b] clears b from above the degree and adds its remainder.
	reduce [256]uint64
	// leave[b] cancels b when it has just left the window.
	leave [256]uint64
}

func newRabin(p Params) *rabin {
	r := &rabin{mask: 1<<p.Bits - 1}
	for b := range uint64(256) {
		r.reduce[b] = b<<degree | p.Polynomial.remainder(b<<degree)
	}
	for b := range uint64(256) {
		r.leave[b] = b
		for range windowSize {
			r.leave[b] = r.push(r.leave[b], 0)
		}
	}
	return r
}

// push appends a byte to what a fingerprint covers.
func (r *rabin) push(fingerprint uint64, in byte) uint64 {
	return fingerprint<<8 ^ uint64(in) ^ r.reduce[byte(fingerprint>>(degree-8))]
}

// roll moves a full window on by a byte.
func (r *rabin) roll(fingerprint uint64, out, in byte) uint64 {
	return (fingerprint<<8 ^ uint64(in) ^ r.leave[out]) ^ r.reduce[byte(fingerprint>>(degree-8))]
}

// remainder returns x modulo p.
func (p Polynomial) remainder(x uint64) uint64 {
	for x>>degree != 0 {
		x ^= uint64(p) << (bits.Len64(x) - 1 - degree)
	}
	return x
}
