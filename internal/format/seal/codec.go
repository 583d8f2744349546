package seal

import (
	"fmt"
	"runtime"
	"slices"

	"github.com/klauspost/compress/zstd"

	"github.com/casstor/casstor/internal/format/object"
)

// The first byte of a stored block says how to read the rest.
const (
	codecRaw  = 0
	codecZstd = 1
)

// Slack is the spare capacity that lets Decode take its fast path.
const Slack = 64

// Each compressor and decompressor keeps tables, so not every core of a large machine gets one.
const (
	textEncoderBytes  = 50 << 20
	otherEncoderBytes = 26 << 20
	maxDecoders       = 32
)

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
	text, other encoder
	decoder     *zstd.Decoder
	// needsRepeats holds at the levels that give up on a block without any.
	needsRepeats bool
}

// bundleWindow is how far back the compression of a bundle looks, at least.
const bundleWindow = 2 << 20

// NewCodec returns a Codec that writes blocks of up to maxBlock bytes, and maybe bundles. It reads any.
func NewCodec(keys *Keys, compression Compression, maxBlock int, forBundles bool) (*Codec, error) {
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(min(runtime.GOMAXPROCS(0), maxDecoders)), zstd.WithDecodeAllCapLimit(true),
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
	if forBundles { // neighbours save more than trying harder does, in half the time
		levels[0], maxBlock = levels[1], max(maxBlock, bundleWindow)
	}
	if c.needsRepeats = levels[0] <= zstd.SpeedDefault; levels[0] == levels[1] {
		c.text, err = newEncoder(levels[0], maxBlock, textEncoderBytes+otherEncoderBytes)
		c.other = c.text
		return c, err
	}
	if c.text, err = newEncoder(levels[0], maxBlock, textEncoderBytes); err != nil {
		return nil, err
	}
	c.other, err = newEncoder(levels[1], maxBlock, otherEncoderBytes)
	return c, err
}

// encoderFor takes a block for text if its middle has none of the lowest control characters.
func (c *Codec) encoderFor(block []byte) encoder {
	const sample = 1024
	middle := block[max(len(block)-sample, 0)/2:]
	if slices.ContainsFunc(middle[:min(len(middle), sample)], func(b byte) bool { return b < '\t' }) {
		return c.other
	}
	return c.text
}

// Compresses is false if compression is off.
func (c *Codec) Compresses() bool { return c.text != nil }

// Append appends the stored form of block to dst.
func (c *Codec) Append(dst []byte, id object.ID, block []byte) []byte {
	return c.appendBy(c.encoderFor(block), dst, id, block)
}

// AppendDense is Append for a block in which all values are about as frequent. It spares the
// compressor one that has no repeats either.
func (c *Codec) AppendDense(dst []byte, id object.ID, block []byte) []byte {
	if c.needsRepeats && !mayRepeat(block) {
		return c.appendBy(nil, dst, id, block)
	}
	return c.Append(dst, id, block)
}

func (c *Codec) appendBy(e encoder, dst []byte, id object.ID, block []byte) []byte {
	start := len(dst)
	if c.keys.aead != nil {
		dst = append(dst, make([]byte, nonceSize)...)
	}
	body := len(dst)
	isCompressed := false
	if e != nil {
		dst, isCompressed = e.appendFrame(append(dst, codecZstd), block)
	}
	if !isCompressed || len(dst)-body > len(block) {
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
