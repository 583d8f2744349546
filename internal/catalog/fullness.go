package catalog

import (
	"context"
	"errors"
	"strings"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// MaxLookBack bounds how many of a name's versions a store or a restore looks through.
const MaxLookBack = 1000

// Fullness ranks what has bytes above what has only names of files, and that above the rest.
type Fullness int64

const hasBytes Fullness = 2

// FullnessOf takes a count of all entries but directories, and their sizes.
func FullnessOf(files, bytes int64) Fullness {
	if bytes > 0 {
		return hasBytes
	}
	return Fullness(min(files, 1))
}

// EntryAt returns what is at a path inside v.
func (c Catalog) EntryAt(ctx context.Context, v *Version, inside string) (e tree.Entry, found bool, err error) {
	e = v.Root
	for element := range strings.FieldsFuncSeq(inside, func(r rune) bool { return r == '/' }) {
		if e.Type != tree.Dir {
			return e, false, nil
		}
		if e, found, err = tree.Find(ctx, c.repository, e.Content, element); err != nil || !found {
			return e, false, err
		}
	}
	return e, true, nil
}

// FullnessAt ranks a path inside v. What is damaged may have had content.
func (c Catalog) FullnessAt(ctx context.Context, v *Version, inside string) (rank Fullness, err error) {
	if inside == "" {
		return FullnessOf(v.Files, v.Bytes), nil
	}
	e, found, err := c.EntryAt(ctx, v, inside)
	if found {
		rank, err = fullnessOfEntry(ctx, &e, func() *tree.Listing { return tree.Open(c.repository, e.Content) })
	}
	if errors.Is(err, object.ErrDamaged) {
		return hasBytes, nil
	}
	return rank, err
}

func fullnessOfEntry(ctx context.Context, e *tree.Entry, open func() *tree.Listing) (most Fullness, err error) {
	if e.Type != tree.Dir {
		return FullnessOf(1, e.Content.Size), nil
	}
	for listing := open(); most < hasBytes; {
		child, err := listing.Next(ctx)
		if errors.Is(err, content.ErrEnd) {
			break
		} else if err != nil {
			return most, err
		}
		child.Shrink()
		rank, err := fullnessOfEntry(ctx, &child, func() *tree.Listing { return listing.Enter(ctx, &child) })
		if err != nil {
			return most, err
		}
		most = max(most, rank)
	}
	return most, nil
}

// LastFuller returns the newest version, up to from, that is fuller than rank at a path
// inside it. It returns nil if there is none.
func (c Catalog) LastFuller(ctx context.Context, from *Version, inside string, rank Fullness) (*Version, error) {
	if rank == hasBytes {
		return nil, nil
	}
	seen := 0
	for item, err := range c.Log(ctx, from.Name) {
		if err != nil || item.Folder || seen == MaxLookBack {
			return nil, err
		}
		if item.Damage != nil || item.Number > from.Number {
			continue
		}
		seen++
		if theirs, err := c.FullnessAt(ctx, &item.Version, inside); err != nil {
			return nil, err
		} else if theirs > rank {
			return &item.Version, nil
		}
	}
	return nil, nil
}
