package shard

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/klauspost/reedsolomon"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

// Below this, a shard's row and its request cost more than striping saves.
const minShardLength = 512

// New begins a stripe of o, without sites. A small block gets a single data
// shard, of which every parity shard is a plain copy.
func New(o backend.Object, layout backend.Layout, born int64) Stripe {
	if len(o.Data) < layout.Data*minShardLength {
		layout.Data = 1
	}
	return Stripe{ID: o.ID, Header: Header{
		Born: born, Nonce: rand.Uint64(), Size: o.Size, Length: len(o.Data), Sum: Checksum(o.ID, o.Data), Layout: layout,
	}}
}

// Coder turns blocks into shards and back. Its zero value is ready, and is safe
// for concurrent use.
type Coder struct{ byLayout sync.Map }

func (c *Coder) encoder(l backend.Layout) (reedsolomon.Encoder, error) {
	if known, ok := c.byLayout.Load(l); ok {
		return known.(reedsolomon.Encoder), nil
	}
	// The cache of inversions has no bound, and blocks are coded in parallel as it is.
	e, err := reedsolomon.New(l.Data, l.Parity, reedsolomon.WithInversionCache(false), reedsolomon.WithMaxGoroutines(1))
	if err != nil {
		return nil, fmt.Errorf("make a %s code: %w", l, err)
	}
	c.byLayout.Store(l, e)
	return e, nil
}

// Split returns all shards by index. They share no memory with data.
func (c *Coder) Split(s Stripe, data []byte) ([][]byte, error) {
	if len(data) == 0 || len(data) > object.MaxStoredSize {
		return nil, fmt.Errorf("block %s has %d bytes, and not 1 to %d", s.ID, len(data), object.MaxStoredSize)
	}
	e, err := c.encoder(s.Layout)
	if err != nil {
		return nil, err
	}
	all := make([]byte, s.Layout.Shards()*s.ShardLength())
	copy(all, data)
	pieces := slices.Collect(slices.Chunk(all, s.ShardLength()))
	if err := e.Encode(pieces); err != nil {
		return nil, fmt.Errorf("compute the parity of block %s: %w", s.ID, err)
	}
	return pieces, nil
}

// Join returns a copy of the block, or nil unless the shards that were read give
// the bytes that were written.
func (c *Coder) Join(s *Located) []byte {
	pieces := make([][]byte, s.Layout.Shards())
	for _, shard := range s.Shards {
		if shard.State == Intact {
			pieces[shard.Site.Index()] = shard.Content
		}
	}
	e, err := c.encoder(s.Layout)
	if err != nil || e.ReconstructData(pieces) != nil {
		return nil
	}
	data := slices.Concat(pieces[:s.Layout.Data]...)[:s.Length]
	if Checksum(s.ID, data) != s.Sum {
		return nil
	}
	return data
}
