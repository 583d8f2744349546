package fetch

import (
	"cmp"
	"context"
	"io"

	"github.com/casstor/casstor/internal/format/object"
)

// Copy writes up to length bytes of root to dest, from offset on, with zeros for holes.
// It fetches only the blocks in that range. After an error, what dest got is a true
// prefix of the range. wrote is told of each write.
func (f *Fetcher) Copy(ctx context.Context, dest io.Writer, root object.Ref, offset, length int64, wrote func(int64)) error {
	const maxZeros = 256 << 10
	at := min(offset, root.Size)
	end := at + min(length, root.Size-at)
	var zeros []byte
	return f.stream(ctx, root, at, end, nil, func(p *Part) error {
		if p.IsHole() && zeros == nil {
			zeros = make([]byte, maxZeros)
		}
		for stop := min(p.Offset+p.Size, end); at < stop; {
			var data []byte
			if p.IsHole() {
				data = zeros[:min(stop-at, maxZeros)]
			} else {
				data = p.Data[at-p.Offset : stop-p.Offset]
			}
			if _, err := dest.Write(data); err != nil || ctx.Err() != nil {
				return cmp.Or(err, ctx.Err())
			}
			at += int64(len(data))
			wrote(int64(len(data)))
		}
		return nil
	})
}
