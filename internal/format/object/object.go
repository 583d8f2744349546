// Package object names what a repository stores: blocks, and the segments that
// put blocks in order.
package object

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
)

const (
	// MaxBlockSize bounds a block before compression.
	MaxBlockSize = 8 << 20
	// MaxStoredSize bounds an object as a back end holds it.
	MaxStoredSize = MaxBlockSize + 1024
	// MaxDepth bounds the levels of segments above a block.
	MaxDepth = 16
)

var (
	// ErrDamaged is wrapped by every error that blames the repository's contents.
	ErrDamaged = errors.New("the repository is damaged")
	// ErrMissing means that something a version needs is not there.
	ErrMissing error = damage("missing")
	// ErrCorrupt means that stored bytes are not what was written.
	ErrCorrupt error = damage("corrupt")
)

type damage string

func (d damage) Error() string { return string(d) }
func (damage) Unwrap() error   { return ErrDamaged }

// ID is a BLAKE2b-256 hash. Blocks and segments are hashed under different
// keys, so they share one space of ids.
type ID [32]byte

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// ParseID accepts exactly what String returns.
func ParseID(text string) (id ID, ok bool) {
	raw, err := hex.DecodeString(text)
	copy(id[:], raw)
	return id, err == nil && id.String() == text
}

// Compare orders ids by their bytes.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// Kind tells blocks from segments.
type Kind uint8

// The values are stored.
const (
	Block   Kind = 0
	Segment Kind = 1
)

func (k Kind) String() string {
	if k == Segment {
		return "segment"
	}
	return "block"
}

// Ref stands for Size bytes of content. At depth 0 it names a block, and above
// that a segment whose rows are one level lower. With the zero id it is a
// hole, which reads as zeros and has nothing stored. The zero Ref is empty.
type Ref struct {
	ID    ID
	Size  int64
	Depth uint8
}

// IsHole reports whether nothing is stored for r.
func (r Ref) IsHole() bool { return r.ID == ID{} }

// Kind returns the kind of object that r names.
func (r Ref) Kind() Kind {
	if r.Depth > 0 {
		return Segment
	}
	return Block
}

func (r Ref) String() string { return fmt.Sprintf("%s %x", r.Kind(), r.ID[:8]) }

// Validate checks a Ref that was read from storage.
func (r Ref) Validate() error {
	switch {
	case r.Size < 0 || r.Depth > MaxDepth:
	case r.IsHole() && r.Depth > 0:
	case !r.IsHole() && r.Size == 0:
	case !r.IsHole() && r.Depth == 0 && r.Size > MaxBlockSize:
	default:
		return nil
	}
	return fmt.Errorf("a reference to %d bytes at depth %d is %w", r.Size, r.Depth, ErrCorrupt)
}
