// Package argon derives keys by Argon2id, as in RFC 9106. With AVX2 or AVX-512 it does the same
// work as x/crypto in a fraction of the time, which is most of what a short command takes.
package argon

//go:generate go run -C ../../../tools/gen/argon . -out ../../../internal/format/argon/fill_amd64.s -stubs ../../../internal/format/argon/fill_amd64.go -pkg argon

import (
	"encoding/binary"
	"slices"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/blake2b"
)

// Cost is what a guess at a password takes. Passes and Lanes are positive.
type Cost struct {
	Passes, KiB uint32
	Lanes       uint8
}

// Key is what a password gives.
type Key [32]byte

// argon2id is the number of the variant.
const argon2id = 2

// Derive returns the key of a password.
func Derive(password, salt []byte, cost Cost) Key {
	if all := supportedKernels(); len(all) > 0 {
		return all[0].derive(password, salt, cost)
	}
	return derivePlainly(password, salt, cost)
}

func derivePlainly(password, salt []byte, cost Cost) Key {
	return Key(argon2.IDKey(password, salt, cost.Passes, cost.KiB, cost.Lanes, uint32(len(Key{}))))
}

func (k kernels) derive(password, salt []byte, cost Cost) Key {
	m := newMatrix(k, cost)
	seed := blake2b.Sum512(slices.Concat(
		words(int(cost.Lanes), len(Key{}), int(cost.KiB), int(cost.Passes), argon2.Version, argon2id),
		words(len(password)), password, words(len(salt)), salt,
		words(0, 0))) // the lengths of the secret and the associated data
	for lane := range m.lanes {
		for column := range firstFilled {
			expand(m.at(lane, column), slices.Concat(seed[:], words(column, lane)))
		}
	}
	m.fillAll()
	var last block
	for lane := range m.lanes {
		for i, b := range m.at(lane, m.columns-1) {
			last[i] ^= b
		}
	}
	return blake2b.Sum256(append(words(len(Key{})), last[:]...))
}

func words(values ...int) (encoded []byte) {
	for _, v := range values {
		encoded = binary.LittleEndian.AppendUint32(encoded, uint32(v))
	}
	return encoded
}

// expand is the RFC's H' for the length of a block.
func expand(b *block, seed []byte) {
	sum := blake2b.Sum512(append(words(len(b)), seed...))
	for at := 0; at+len(sum) <= len(b); at += len(sum) / 2 {
		copy(b[at:], sum[:]) // the next overwrites its second half
		sum = blake2b.Sum512(sum[:])
	}
}
