//go:build libzstd

package seal

import (
	"slices"

	libzstd "github.com/DataDog/zstd"
	"github.com/klauspost/compress/zstd"
)

// nativeEncoder calls libzstd. Stored bytes never reach C: the Go decoder is as fast.
type nativeEncoder struct {
	level int
	// free has the contexts that are not in use, or nil for one that is yet to be made.
	free chan libzstd.Ctx
}

// newNativeEncoder returns nil for the levels at which speed is not the aim.
func newNativeEncoder(level zstd.EncoderLevel, atOnce int) encoder {
	// These are the quickest that compress as well as the Go ones.
	native, known := map[zstd.EncoderLevel]int{zstd.SpeedFastest: 2, zstd.SpeedDefault: 3}[level]
	if !known {
		return nil
	}
	e := nativeEncoder{level: native, free: make(chan libzstd.Ctx, atOnce)}
	for range atOnce {
		e.free <- nil
	}
	return e
}

func (e nativeEncoder) appendFrame(dst, block []byte) ([]byte, bool) {
	context := <-e.free
	if context == nil {
		context = libzstd.NewCtx()
	}
	defer func() { e.free <- context }()
	dst = slices.Grow(dst, libzstd.CompressBound(len(block)))
	frame, err := context.CompressLevel(dst[len(dst):], block, e.level)
	return append(dst, frame...), err == nil // which copies nothing if it lies there already
}
