package reach

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// ErrDirectory is wrapped, beside its cause, by damage to a directory's own listing.
var ErrDirectory = errors.New("the directory and all below it are lost")

// errListingLost ends the walk of one listing, whose damage has been named.
var errListingLost = errors.New("the listing is lost")

func (w *Walker) directory(ctx context.Context, ref object.Ref, open func() *tree.Listing) (intact bool, err error) {
	if err = w.blameListing(w.content(ctx, ref, listingContent)); err == nil {
		l := listingWalk{Walker: w, listing: open()}
		l.listing.Needless = func(dir object.Ref) bool {
			_, done := w.recall(node{dir, directory})
			return done
		}
		if intact, err = l.read(ctx, content.Extent{Ref: ref}); err == nil {
			err = w.blameListing(l.listing.CheckEnd())
		}
	}
	if errors.Is(err, errListingLost) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return intact, ctx.Err()
}

// blameListing names damage to the listing at the walk's path.
func (w *Walker) blameListing(err error) error {
	if !errors.Is(err, object.ErrDamaged) {
		return err
	}
	if err := w.Damage(w.path.String(), fmt.Errorf("%w: %w", ErrDirectory, err)); err != nil {
		return err
	}
	return errListingLost
}

// listingWalk goes through one listing by its pieces, which are its segments and blocks.
type listingWalk struct {
	*Walker
	listing *tree.Listing
	// seam follows the last piece that was passed.
	seam tree.Seam
}

// pass reads a piece, unless the same has been found intact after the same seam.
func (l *listingWalk) pass(ctx context.Context, piece content.Extent) (intact bool, err error) {
	n := node{piece.Ref, entries}
	n.ref.ID = l.seam.Then(piece.ID)
	wasRead := false
	f, intact, err := l.once(n, func(f *finding) (bool, error) {
		intact, err := l.read(ctx, piece)
		wasRead, f.after = true, new(l.seam)
		return intact, err
	})
	if !wasRead {
		l.seam = *f.after
		l.listing.Skip(piece, l.seam)
	}
	return intact, err
}

func (l *listingWalk) read(ctx context.Context, piece content.Extent) (allIntact bool, _ error) {
	if piece.Kind() == object.Block {
		return l.readBlock(ctx, piece)
	}
	allIntact = true
	for i, offset := 0, piece.Offset; offset < piece.Offset+piece.Size; i++ {
		row, err := l.listing.Row(ctx, piece.Ref, i)
		if err != nil {
			return false, l.blameListing(err)
		}
		intact, err := l.pass(ctx, content.Extent{Offset: offset, Ref: row})
		if err != nil {
			return false, err
		}
		allIntact, offset = allIntact && intact, offset+row.Size
	}
	return allIntact, nil
}

func (l *listingWalk) readBlock(ctx context.Context, block content.Extent) (bool, error) {
	if block.Size == 0 {
		return true, nil
	}
	for allIntact := true; ; {
		e, err := l.listing.NextIn(ctx, block)
		if errors.Is(err, content.ErrEnd) {
			l.seam = l.listing.Seam()
			return allIntact, ctx.Err()
		} else if err != nil {
			return false, l.blameListing(err)
		}
		e.Shrink() // or a deep tree would keep too much
		l.path.Push(e.Name)
		intact, err := l.entry(ctx, &e, func() *tree.Listing { return l.listing.Enter(ctx, &e) })
		if l.path.Pop(); err != nil {
			return false, err
		}
		allIntact = allIntact && intact
	}
}
