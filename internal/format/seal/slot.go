package seal

import (
	"crypto/cipher"
	"crypto/rand"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/casstor/casstor/internal/format/argon"
	"github.com/casstor/casstor/internal/format/blake"
	"github.com/casstor/casstor/internal/format/wire"
)

const (
	// New slots take the second choice of RFC 9106.
	slotPasses, slotKiB, slotLanes = 3, 64 << 10, 4
	// The limits keep a hostile slot from exhausting the machine.
	maxPasses, maxKiB, maxLanes = 16, 256 << 10, 16

	saltSize = 16
)

const (
	fieldPasses wire.Number = iota + 1
	fieldKiB
	fieldLanes
	fieldSalt
	fieldWrapped
	fieldCreated
)

// Slot holds the master key under one password.
type Slot struct {
	Created time.Time

	passes, kiB   uint32
	lanes         uint8
	salt, wrapped []byte
}

// NewSlot locks master with password.
func NewSlot(master *MasterKey, password string) Slot {
	s := Slot{Created: time.Now(), passes: slotPasses, kiB: slotKiB, lanes: slotLanes, salt: make([]byte, saltSize)}
	_, _ = rand.Read(s.salt) // never fails
	s.wrapped = encrypt(s.cipher(password), append(make([]byte, nonceSize), master[:]...), 0, nil)
	return s
}

// Unlock returns the master key, or nil if the password is not this slot's.
func (s Slot) Unlock(password string) *MasterKey {
	key, err := decrypt(s.cipher(password), slices.Clone(s.wrapped), nil)
	if err != nil || len(key) != len(MasterKey{}) {
		return nil
	}
	return (*MasterKey)(key)
}

// cipher gives the same key for passwords that look the same when typed.
func (s Slot) cipher(password string) cipher.AEAD {
	typed := norm.NFC.String(strings.TrimSpace(password))
	key := argon.Derive([]byte(typed), s.salt, argon.Cost{Passes: s.passes, KiB: s.kiB, Lanes: s.lanes})
	// Otherwise Argon2's memory would set the collector's pace for the whole run. Its pages serve the buffers.
	runtime.GC()
	return newAEAD((*blake.Key)(&key))
}

// Encode returns the slot as a record.
func (s Slot) Encode() []byte {
	var r wire.Record
	r.Uint(fieldPasses, uint64(s.passes))
	r.Uint(fieldKiB, uint64(s.kiB))
	r.Uint(fieldLanes, uint64(s.lanes))
	r.Bytes(fieldSalt, s.salt)
	r.Bytes(fieldWrapped, s.wrapped)
	r.Int(fieldCreated, s.Created.Unix())
	return r
}

// ParseSlot undoes Encode.
func ParseSlot(data []byte) (s Slot, err error) {
	r := wire.NewReader(data)
	for r.Next() {
		switch r.Number() {
		case fieldPasses:
			s.passes = uint32(r.Uint(maxPasses))
		case fieldKiB:
			s.kiB = uint32(r.Uint(maxKiB))
		case fieldLanes:
			s.lanes = uint8(r.Uint(maxLanes))
		case fieldSalt:
			s.salt = r.Bytes(64)
		case fieldWrapped:
			s.wrapped = r.Bytes(128)
		case fieldCreated:
			s.Created = time.Unix(r.Int(), 0)
		}
	}
	r.Require(s.passes > 0 && s.lanes > 0)
	return s, r.Err()
}
