package seal

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/klauspost/compress/zstd"

	"github.com/casstor/casstor/internal/object"
)

// The first byte of a stored block says how to read the rest.
const (
	codecRaw  = 0
	codecZstd = 1
)

// Slack is the spare capacity that lets Decode take its fast path.
const Slack = 64

// Compression is how hard a Codec tries.
type Compression string

// The values are stored.
const (
	Off     Compression = "off"
	Fast    Compression = "fast"
	Default Compression = "default"
	Best    Compression = "best"
)

// A Codec is safe for concurrent use.
type Codec struct {
	keys *Keys
	// text and other are nil when compression is off.
	text, other *zstd.Encoder
	decoder     *zstd.Decoder
}

// NewCodec returns a Codec that writes blocks of up to maxBlock bytes, and reads any.
func NewCodec(keys *Keys, compression Compression, maxBlock int) (*Codec, error) {
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true),
		zstd.WithDecoderMaxWindow(object.MaxBlockSize), zstd.WithDecoderMaxMemory(object.MaxBlockSize))
	if err != nil {
		return nil, err
	}
	c := &Codec{keys: keys, decoder: decoder}
	if compression == Off {
		return c, nil
	}
	// Trying harder makes text 5% smaller, and databases and programs hardly at all.
	levels, known := map[Compression][2]zstd.EncoderLevel{
		Fast:    {zstd.SpeedFastest, zstd.SpeedFastest},
		Default: {zstd.SpeedBetterCompression, zstd.SpeedDefault},
		Best:    {zstd.SpeedBestCompression, zstd.SpeedBestCompression},
	}[compression]
	if !known {
		return nil, fmt.Errorf("compression %q is not one of off, fast, default and best", compression)
	}
	if c.text, err = newEncoder(levels[0], maxBlock); err != nil || levels[0] == levels[1] {
		c.other = c.text
		return c, err
	}
	c.other, err = newEncoder(levels[1], maxBlock)
	return c, err
}

// The id checks the content, so frames need no checksum of their own.
func newEncoder(level zstd.EncoderLevel, maxBlock int) (*zstd.Encoder, error) {
	return zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderCRC(false),
		zstd.WithWindowSize(1<<bits.Len(uint(maxBlock-1))), zstd.WithLowerEncoderMem(true))
}

// encoderFor takes a block for text if its middle has none of the lowest control characters.
func (c *Codec) encoderFor(block []byte) *zstd.Encoder {
	const sample = 1024
	middle := block[max(len(block)-sample, 0)/2:]
	if slices.ContainsFunc(middle[:min(len(middle), sample)], func(b byte) bool { return b < '\t' }) {
		return c.other
	}
	return c.text
}

// Append appends the stored form of block to dst.
func (c *Codec) Append(dst []byte, id object.ID, block []byte) []byte {
	start := len(dst)
	if c.keys.aead != nil {
		dst = append(dst, make([]byte, nonceSize)...)
	}
	body := len(dst)
	encoder := c.encoderFor(block)
	if encoder != nil {
		dst = encoder.EncodeAll(block, append(dst, codecZstd))
	}
	if encoder == nil || len(dst)-body > len(block) {
		dst = append(append(dst[:body], codecRaw), block...)
	}
	if c.keys.aead != nil {
		dst = encrypt(c.keys.aead, dst, start, id[:])
	}
	return dst
}

// Decode fills block, which has the length that its reference gives, and
// reports whether it could. It overwrites stored and block's spare capacity,
// and does not check the id.
func (c *Codec) Decode(block []byte, id object.ID, stored []byte) bool {
	if c.keys.aead != nil {
		stored, _ = decrypt(c.keys.aead, stored, id[:])
	}
	switch {
	case len(stored) == 0:
		return false
	case stored[0] == codecRaw:
		return len(stored)-1 == len(block) && copy(block, stored[1:]) > 0
	case stored[0] != codecZstd:
		return false
	}
	out, err := c.decoder.DecodeAll(stored[1:], block[:0])
	if err != nil || len(out) != len(block) || len(out) == 0 {
		return false
	}
	if &out[0] != &block[0] { // the decoder wanted room to spare
		copy(block, out)
	}
	return true
}
