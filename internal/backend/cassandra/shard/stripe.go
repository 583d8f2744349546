// Package shard cuts a block into Reed-Solomon shards, and chooses keys that
// put each on another node. It sends no requests.
package shard

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

const (
	// MaxShards bounds a layout.
	MaxShards = 64

	headerSize = 8 + 8 + 4 + 4 + 4 + 1 + 1
	labelSize  = len(object.ID{}) + headerSize + 8
	saltBits   = 56
)

// Header describes one writing of a block. It is part of each shard's key, so
// the shards of two writings cannot mix.
type Header struct {
	// Born is the write's timestamp. It comes first, so headers sort by age.
	Born  int64
	Nonce uint64
	// Size and Length are as in backend.Stored. Sum is the Checksum of the whole.
	Size, Length int
	Sum          uint32
	Layout       backend.Layout
}

// Fits reports whether l is a layout that a stripe can have.
func Fits(l backend.Layout) bool {
	return min(l.Data, l.Parity) >= 1 && max(l.Data, l.Parity, l.Shards()) <= MaxShards
}

// Bytes returns the stored form.
func (h Header) Bytes() []byte {
	b := binary.BigEndian.AppendUint64(make([]byte, 0, headerSize), uint64(h.Born))
	b = binary.BigEndian.AppendUint64(b, h.Nonce)
	for _, n := range []uint32{uint32(h.Size), uint32(h.Length), h.Sum} {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	return append(b, byte(h.Layout.Data), byte(h.Layout.Parity))
}

// ParseHeader accepts only what Bytes returns for a possible block.
func ParseHeader(b []byte) (h Header, ok bool) {
	if len(b) != headerSize {
		return Header{}, false
	}
	size, length := binary.BigEndian.Uint32(b[16:]), binary.BigEndian.Uint32(b[20:])
	h = Header{
		Born: int64(binary.BigEndian.Uint64(b)), Nonce: binary.BigEndian.Uint64(b[8:]),
		Size: int(size), Length: int(length), Sum: binary.BigEndian.Uint32(b[24:]),
		Layout: backend.Layout{Data: int(b[28]), Parity: int(b[29])},
	}
	return h, size <= object.MaxBlockSize && length >= 1 && length <= object.MaxStoredSize && Fits(h.Layout)
}

// ShardLength is the length of every shard.
func (h Header) ShardLength() int { return (h.Length + h.Layout.Data - 1) / h.Layout.Data }

// Site is a shard's index in the top byte, and a salt that picks its node.
// Salts are random, so a key that was deleted is not used again.
type Site int64

func randomSite(index int) Site { return Site(int64(index)<<saltBits | rand.Int64N(1<<saltBits)) }

// Index tells the shard. The data shards come first.
func (s Site) Index() int { return int(uint64(s) >> saltBits) }

// Stripe is one writing of a block, and where its shards were put. An index may
// have no site, or several.
type Stripe struct {
	ID object.ID
	Header
	Sites []Site
}

// Parse reads a row of the table of stripes, and drops impossible sites.
func Parse(id, header []byte, sites []int64) (s Stripe, ok bool) {
	if s.Header, ok = ParseHeader(header); !ok || len(id) != len(s.ID) {
		return Stripe{}, false
	}
	s.ID = object.ID(id)
	for _, n := range sites {
		if Site(n).Index() < s.Layout.Shards() && len(s.Sites) < 4*MaxShards {
			s.Sites = append(s.Sites, Site(n))
		}
	}
	return s, true
}

// Equal compares the sites too.
func (s Stripe) Equal(other Stripe) bool {
	return s.ID == other.ID && s.Header == other.Header && slices.Equal(s.Sites, other.Sites)
}

// Label is stored with a shard, so that the stripes can be told from the shards alone.
func (s Stripe) Label(site Site) []byte {
	label := append(append(make([]byte, 0, labelSize), s.ID[:]...), s.Bytes()...)
	return binary.BigEndian.AppendUint64(label, uint64(site))
}

// Key is the partition key of a shard.
func (s Stripe) Key(site Site) object.ID { return sha256.Sum256(s.Label(site)) }

// ParseLabel returns a stripe of one site, if label belongs under key.
func ParseLabel(key object.ID, label []byte) (s Stripe, ok bool) {
	if len(label) != labelSize || sha256.Sum256(label) != key {
		return Stripe{}, false
	}
	id, header, site := label[:len(key)], label[len(key):labelSize-8], label[labelSize-8:]
	s, ok = Parse(id, header, []int64{int64(binary.BigEndian.Uint64(site))})
	return s, ok && len(s.Sites) == 1
}

// Checksum is the CRC-32C of an id and some bytes. With the id in it, good bytes
// under the wrong key fail too.
func Checksum(id object.ID, data []byte) uint32 {
	table := crc32.MakeTable(crc32.Castagnoli)
	return crc32.Update(crc32.Checksum(id[:], table), table, data)
}
