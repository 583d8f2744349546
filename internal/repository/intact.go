package repository

import (
	"context"
	"errors"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
)

// IsIntact is a backend.Intact. It judges a bundle by its own bytes, and not by what it needs.
func (v *Repository) IsIntact(o backend.Stored, stored []byte) bool {
	if o.Kind == object.Segment {
		return v.keys.Segments.Sum(stored) == o.ID
	}
	if o.Size < 1 || o.Size > object.MaxBlockSize {
		return false
	}
	head, _, err := bundle.ParseHead(stored)
	return v.decode(bundle.Need{ID: o.ID, Size: o.Size, IsBundle: err == nil && head.ID == o.ID}, stored) != nil
}

// HasIntactCopy looks at every copy of o, if it must. It rebuilds a bundle's members too, and
// holds against it all that is not the fault of an object that it needs.
func (v *Repository) HasIntactCopy(ctx context.Context, o backend.Stored) (bool, error) {
	if o.Head != nil {
		return v.isBundleIntact(ctx, o.Head)
	}
	damage, err := v.searchCopies(ctx, o.Ref(), func(stored []byte) bool { return v.IsIntact(o, stored) })
	return damage == nil && err == nil, err
}

func (v *Repository) isBundleIntact(ctx context.Context, head *bundle.Head) (bool, error) {
	top, err := v.searchObject(ctx, head.AsNeed())
	if isDamage(err) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	r := &memberReader{v: v, ctx: ctx, isThorough: true}
	var blocks [][]byte
	var want []object.ID
	for _, m := range head.Members {
		block := make([]byte, m.Size)
		r.begin()
		if err = r.hold(top); err == nil {
			err = r.readFrom(top, m.Ref(), block)
		}
		switch {
		case err == nil:
			blocks, want = append(blocks, block), append(want, m.ID)
		case !isDamage(err):
			return false, err
		case !r.isFailureOfANeed(err):
			return false, nil
		}
	}
	ids := make([]object.ID, len(blocks))
	v.keys.Blocks.SumAll(ids, blocks)
	return slices.Equal(ids, want), nil
}

func (r *memberReader) isFailureOfANeed(err error) bool {
	for _, failure := range r.failed {
		if errors.Is(err, failure) {
			return true
		}
	}
	return false
}
