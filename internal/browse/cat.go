package browse

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/tree"
)

// ErrNoFile is wrapped when a path leads to something that has no bytes to read.
var ErrNoFile = errors.New("not a file")

// Range is up to Length bytes from Offset. Neither is negative.
type Range struct{ Offset, Length int64 }

// FindFile resolves a path to a file. It follows symbolic links within the version.
func (b *Browser) FindFile(ctx context.Context, path string) (tree.Entry, error) {
	names := catalog.Of(b.repository)
	place, err := names.Locate(ctx, path)
	if err != nil {
		return tree.Entry{}, err
	}
	if place.Head.Folder {
		return tree.Entry{}, fmt.Errorf("it is a folder, %w", ErrNoFile)
	}
	version, err := names.Select(ctx, place)
	if err != nil {
		return tree.Entry{}, err
	}
	if version.Root.Name = version.Name.Base(); strings.HasSuffix(path, "/") {
		place.Inside = append(place.Inside, ".")
	}
	e, _, err := b.walk(ctx, version.Root, place.Inside, true)
	if err == nil && e.Type != tree.File {
		err = fmt.Errorf("it is a %s, %w", e.Type, ErrNoFile)
	}
	return e, err
}

// Copy writes a range of a file to dest. It knows how far to read ahead, so unlike a
// File it fetches nothing past the range.
func (b *Browser) Copy(ctx context.Context, dest io.Writer, file *tree.Entry, r Range) error {
	fetcher := fetch.New(b.repository.CachedOnce(min(r.Length, file.Content.Size-r.Offset)), b.repository.Backend().Parallelism())
	return fetcher.Copy(ctx, dest, file.Content, r.Offset, r.Length, func(int64) {})
}
