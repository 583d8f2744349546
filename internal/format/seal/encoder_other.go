//go:build !libzstd

package seal

import "github.com/klauspost/compress/zstd"

func newNativeEncoder(zstd.EncoderLevel, int) encoder { return nil }
