// Package wire encodes records as numbered fields, in the wire format of
// Protocol Buffers. Fields are written in rising order and left out when zero,
// so equal records are equal bytes. Readers skip numbers that they do not know,
// or keep them as Unknown.
package wire

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/casstor/casstor/internal/format/object"
)

// Number identifies a field within its record.
type Number = protowire.Number

// Record is an encoding that fields are appended to.
type Record []byte

// Unknown is the encoded fields that a later release has added to a record. Their numbers
// are above all known ones, so they come last, and the record's own limit bounds them.
type Unknown string

// Unknown appends u, after all other fields.
func (r *Record) Unknown(u Unknown) { *r = append(*r, u...) }

// Uint appends an unsigned field.
func (r *Record) Uint(n Number, value uint64) {
	if value != 0 {
		*r = protowire.AppendVarint(protowire.AppendTag(*r, n, protowire.VarintType), value)
	}
}

// Int appends a signed field.
func (r *Record) Int(n Number, value int64) { r.Uint(n, protowire.EncodeZigZag(value)) }

// Bool appends a flag.
func (r *Record) Bool(n Number, value bool) { r.Uint(n, protowire.EncodeBool(value)) }

// String appends a field of any bytes.
func (r *Record) String(n Number, value string) {
	if value != "" {
		*r = protowire.AppendString(protowire.AppendTag(*r, n, protowire.BytesType), value)
	}
}

// Bytes appends a field of any bytes.
func (r *Record) Bytes(n Number, value []byte) {
	if len(value) > 0 {
		*r = protowire.AppendBytes(protowire.AppendTag(*r, n, protowire.BytesType), value)
	}
}

// Reader steps through a record. A field of the wrong type or out of range stops
// it, so that callers need only check Err at the end.
type Reader struct {
	// field is the record from the current field on, and rest from the next.
	field, rest []byte

	number Number
	kind   protowire.Type
	value  uint64
	bytes  []byte
	bad    bool
}

// NewReader returns a Reader whose Bytes point into data.
func NewReader(data []byte) Reader { return Reader{rest: data} }

// Next moves to the next field, if there is one.
func (r *Reader) Next() bool {
	if r.bad || len(r.rest) == 0 {
		return false
	}
	number, kind, n := protowire.ConsumeTag(r.rest)
	size := -1
	r.value, r.bytes = 0, nil
	switch {
	case n < 0 || number < r.number:
	case kind == protowire.VarintType:
		r.value, size = protowire.ConsumeVarint(r.rest[n:])
	case kind == protowire.BytesType:
		r.bytes, size = protowire.ConsumeBytes(r.rest[n:])
	}
	r.number, r.kind = number, kind
	if r.Require(size >= 0) {
		r.field, r.rest = r.rest, r.rest[n+size:]
	}
	return !r.bad
}

// Number returns the current field's number.
func (r *Reader) Number() Number { return r.number }

// Require stops the Reader unless ok holds, and returns ok.
func (r *Reader) Require(ok bool) bool {
	r.bad = r.bad || !ok
	return ok
}

// Uint returns an unsigned field of at most limit.
func (r *Reader) Uint(limit uint64) uint64 {
	if !r.Require(r.kind == protowire.VarintType && r.value <= limit) {
		return 0
	}
	return r.value
}

// Uint32 returns an unsigned field that fits 32 bits.
func (r *Reader) Uint32() uint32 { return uint32(r.Uint(1<<32 - 1)) }

// Count returns an unsigned field that fits an int64.
func (r *Reader) Count() int64 { return int64(r.Uint(1<<63 - 1)) }

// Int returns a signed field.
func (r *Reader) Int() int64 { return protowire.DecodeZigZag(r.Uint(1<<64 - 1)) }

// Bool returns a flag.
func (r *Reader) Bool() bool { return r.Uint(1) == 1 }

// Bytes returns a field of at most limit bytes.
func (r *Reader) Bytes(limit int) []byte {
	if !r.Require(r.kind == protowire.BytesType && len(r.bytes) <= limit) {
		return nil
	}
	return r.bytes
}

// String returns a copy of a field of at most limit bytes.
func (r *Reader) String(limit int) string { return string(r.Bytes(limit)) }

// Unknown returns the current field and all after it, and moves to the end.
func (r *Reader) Unknown() Unknown {
	fields := r.field
	for r.Next() { // they must be well formed
	}
	return Unknown(fields)
}

// Err returns an error that wraps object.ErrCorrupt if the Reader was stopped.
func (r *Reader) Err() error {
	if r.bad {
		return fmt.Errorf("field %d is %w", r.number, object.ErrCorrupt)
	}
	return nil
}
