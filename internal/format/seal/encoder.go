package seal

import (
	"math/bits"
	"runtime"

	"github.com/klauspost/compress/zstd"
)

// An encoder is safe for concurrent use.
type encoder interface {
	// appendFrame appends block as a zstd frame, unless it is out of memory.
	appendFrame(dst, block []byte) (_ []byte, ok bool)
}

// newEncoder compresses as many blocks at once as fit in memory bytes, and two at least.
func newEncoder(level zstd.EncoderLevel, maxBlock, memory int) (encoder, error) {
	const scratch = 640 << 10
	tables := map[zstd.EncoderLevel]int{
		zstd.SpeedFastest: 256 << 10, zstd.SpeedDefault: 1280 << 10, zstd.SpeedBetterCompression: 4160 << 10, zstd.SpeedBestCompression: 34 << 20,
	}[level]
	window := 1 << bits.Len(uint(maxBlock-1))
	atOnce := min(runtime.GOMAXPROCS(0), max(memory/(tables+window+scratch), 2))
	if native := newNativeEncoder(level, atOnce); native != nil {
		return native, nil
	}
	return newGoEncoder(level, window, atOnce)
}

type goEncoder struct{ *zstd.Encoder }

func newGoEncoder(level zstd.EncoderLevel, window, atOnce int) (encoder, error) {
	// The id checks the content, so frames need no checksum of their own.
	e, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderCRC(false),
		zstd.WithWindowSize(window), zstd.WithLowerEncoderMem(true), zstd.WithEncoderConcurrency(atOnce))
	return goEncoder{e}, err
}

func (e goEncoder) appendFrame(dst, block []byte) ([]byte, bool) {
	return e.EncodeAll(block, dst), true
}
