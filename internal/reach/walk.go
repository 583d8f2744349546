// Package reach finds the objects that versions refer to.
package reach

import (
	"context"
	"errors"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/tree"
)

// maxRemembered bounds each of the two generations of finished subtrees. Forgetting
// one only costs walking it again.
const maxRemembered = 200_000

// Claim says who refers to something. What it means is the caller's business.
type Claim uint32

// Walker visits trees, and passes over the subtrees and segments that it has already
// found sound.
type Walker struct {
	Source tree.Source
	// Object is given each block and segment, and whether it is a file's or a listing's.
	// An error that wraps object.ErrDamaged goes to Damage, and any other ends the walk.
	Object func(ref object.Ref, ofFile bool) error
	// Damage is given the path of each file or directory that damage touches. Its
	// error ends the walk.
	Damage func(path string, err error) error
	// Merge, if set, combines claims. A subtree is walked again for one that adds to it.
	Merge func(old, added Claim) Claim

	recent, older map[node]Claim
	claim         Claim
	path          tree.Path
}

// node is exact, unlike a Set: to pass over a subtree by mistake would lose it.
type node struct {
	ref object.Ref
	as  use
}

type use uint8

const (
	fileContent use = iota
	listingContent
	directory
)

// Walk visits all that root refers to.
func (w *Walker) Walk(ctx context.Context, root *tree.Entry, claim Claim) error {
	w.claim = claim
	_, err := w.entry(ctx, root, func() *tree.Listing { return tree.Open(w.Source, root.Content) })
	return err
}

// once runs walk unless it has nothing to add.
func (w *Walker) once(n node, walk func() (sound bool, err error)) (bool, error) {
	old, known := w.recent[n]
	if !known {
		old, known = w.older[n]
	}
	claim := w.claim
	if known && w.Merge != nil {
		claim = w.Merge(old, claim)
	}
	if !known || (w.Merge != nil && claim != old) {
		if sound, err := walk(); !sound || err != nil {
			return false, err
		}
	}
	if w.recent == nil || len(w.recent) >= maxRemembered {
		w.older, w.recent = w.recent, map[node]Claim{}
	}
	w.recent[n] = claim
	return true, nil
}

func (w *Walker) entry(ctx context.Context, e *tree.Entry, open func() *tree.Listing) (sound bool, err error) {
	if e.Type != tree.Dir {
		return w.judge(w.content(ctx, e.Content, fileContent))
	}
	return w.once(node{e.Content, directory}, func() (bool, error) {
		if err := w.content(ctx, e.Content, listingContent); err != nil {
			return w.judge(err)
		}
		return w.directory(ctx, open())
	})
}

func (w *Walker) judge(err error) (sound bool, _ error) {
	if errors.Is(err, object.ErrDamaged) {
		return false, w.Damage(w.path.String(), err)
	}
	return err == nil, err
}

func (w *Walker) directory(ctx context.Context, listing *tree.Listing) (bool, error) {
	for allSound := true; ; {
		e, err := listing.Next(ctx)
		if errors.Is(err, content.ErrEnd) {
			return allSound, ctx.Err()
		} else if err != nil {
			return w.judge(err)
		}
		e.Xattrs = nil // or a deep tree would keep them all
		w.path.Push(e.Name)
		sound, err := w.entry(ctx, &e, func() *tree.Listing { return listing.Enter(ctx, &e) })
		if w.path.Pop(); err != nil {
			return false, err
		}
		allSound = allSound && sound
	}
}

func (w *Walker) content(ctx context.Context, ref object.Ref, as use) error {
	if ref.IsHole() {
		return nil
	}
	if ref.Kind() == object.Block {
		return w.Object(ref, as == fileContent)
	}
	_, err := w.once(node{ref, as}, func() (bool, error) {
		if err := w.Object(ref, as == fileContent); err != nil {
			return false, err
		}
		rows, err := w.Source.ReadSegment(ctx, ref)
		for i := 0; err == nil && i < len(rows); i++ {
			err = w.content(ctx, rows[i], as)
		}
		return true, err
	})
	return err
}
