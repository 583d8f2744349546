package archive

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// Compression is a format's name, or empty for none that is known.
type Compression string

// MagicSize is how much of its start tells a file's Compression.
const MagicSize = 10

// CompressionOf goes by the start of a file.
func CompressionOf(start []byte) Compression {
	for _, known := range []struct {
		magic string
		name  Compression
	}{
		{"\x1f\x8b\x08", "gzip"}, {"\x28\xb5\x2f\xfd", "zstd"}, {"\x50\x2a\x4d\x18", "zstd"}, {"\xfd7zXZ\x00", "xz"},
		{"\x04\x22\x4d\x18", "lz4"}, {"LZIP\x01", "lzip"}, {"\x89LZO\x00", "lzop"}, {"\x1f\x9d", "compress"},
		{"PK\x03\x04", "zip"}, {"7z\xbc\xaf\x27\x1c", "7z"}, {"PGDMP\x01", PostgresDump},
	} {
		if bytes.HasPrefix(start, []byte(known.magic)) {
			return known.name
		}
	}
	if len(start) >= MagicSize && string(start[:3]) == "BZh" && string(start[4:MagicSize]) == "1AY&SY" {
		return "bzip2"
	}
	return ""
}

// PostgresDump is compressed unless its writer was told otherwise.
const PostgresDump Compression = "pg_dump"

const (
	bufferSize = 256 << 10
	// maxWindow is that of "zstd --long=31".
	maxWindow = 2 << 30
)

func decompress(source io.Reader) (plain io.ReadCloser, err error) {
	raw := bufio.NewReaderSize(source, bufferSize)
	start, err := raw.Peek(MagicSize)
	if err != nil && !isEnd(err) {
		return nil, err
	}
	switch format := CompressionOf(start); format {
	case "":
		return io.NopCloser(raw), nil
	case "gzip":
		z, err := gzip.NewReader(raw)
		return &paddedGzip{z, raw}, err
	case "zstd":
		z, err := zstd.NewReader(raw, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return nil, err
		}
		return z.IOReadCloser(), nil
	case "bzip2":
		return io.NopCloser(bzip2.NewReader(raw)), nil
	case "xz":
		z := &wholeXZ{}
		z.plain, err = xz.NewReader(io.TeeReader(raw, z))
		return io.NopCloser(z), err
	default:
		return nil, fmt.Errorf("it is in the format of %s, and not a tar that is plain or made with gzip, zstd, xz or bzip2", format)
	}
}

// isEnd is for io.EOF itself. An error that wraps it is a failure of the source.
func isEnd(err error) bool { return err == io.EOF } //nolint:errorlint // as said

// paddedGzip reads members that follow each other, and the zeros with which bsdtar fills its last block.
type paddedGzip struct {
	*gzip.Reader
	raw *bufio.Reader
}

func (g *paddedGzip) Read(p []byte) (int, error) {
	for {
		g.Multistream(false)
		n, err := g.Reader.Read(p)
		if !isEnd(err) {
			return n, err
		} else if n > 0 {
			return n, nil
		}
		if err := skipZeros(g.raw); err != nil {
			return 0, err
		}
		if err := g.Reset(g.raw); err != nil {
			return 0, cutShortAtEnd(err)
		}
	}
}

// skipZeros fails with io.EOF if nothing else follows them.
func skipZeros(r *bufio.Reader) error {
	for {
		if next, err := r.ReadByte(); err != nil {
			return err
		} else if next != 0 {
			return r.UnreadByte()
		}
	}
}

// wholeXZ demands a stream's footer. Its decoder takes an end between two blocks for the end of all.
type wholeXZ struct {
	plain io.Reader
	// last are the last two bytes of the input that are not zero.
	last [2]byte
}

func (z *wholeXZ) Write(input []byte) (int, error) {
	kept := bytes.TrimRight(input, "\x00")
	for _, b := range kept[max(len(kept)-len(z.last), 0):] {
		z.last = [2]byte{z.last[1], b}
	}
	return len(input), nil
}

func (z *wholeXZ) Read(p []byte) (int, error) {
	n, err := z.plain.Read(p)
	if isEnd(err) && string(z.last[:]) != "YZ" {
		err = ErrTruncated
	}
	return n, err
}
