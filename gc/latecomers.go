package gc

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/reach"
	"github.com/casstor/casstor/internal/tree"
)

const lateBlocksPerLookup = 2048

var errLateDamage = errors.New("a version that came during gc cannot be read")

// latecomers are the versions and pins that an audit has not seen. They may rest on anything that
// was stored, so every copy of what they refer to stays.
type latecomers struct {
	audit  *audit
	lap    backend.Lap
	needed *reach.Set

	// marked has the roots that need no other walk.
	marked map[rootKey]bool
	// afresh skips nothing that the audit has seen. That may have chosen copies that a client cannot read,
	// that a client has only claimed, or that have been lost since.
	afresh reach.Walker
	// isVouched means that no writer has told of a loss.
	isVouched bool
	blocks    []object.ID

	// isInDoubt means that needed may lack something, for good.
	isInDoubt bool
	// pins were seen by the latest marking. strayPins counts their roots that are no version's.
	pins, strayPins int
}

// rootKey tells apart the roots that may need different objects. Two versions of the same content may.
type rootKey struct {
	content object.Ref
	kind    tree.Type
	owners  string
	// version is empty for a pin.
	version string
}

func (r root) key(version string) rootKey {
	return rootKey{r.Content, r.Type, fmt.Sprint(r.owners), version}
}

func keyOf(v *catalog.Item) rootKey { return rootOf(v).key(v.String()) }

func newLatecomers(a *audit, lap backend.Lap) *latecomers {
	l := &latecomers{audit: a, lap: lap, needed: reach.NewSet(), marked: map[rootKey]bool{}}
	for i := range a.versions {
		l.marked[keyOf(&a.versions[i])] = true
	}
	// Any other pin is walked each time: it may be a new writer's, who has stored the same content anew.
	for _, r := range a.pinned {
		l.marked[r.key("")] = len(r.owners) > 0 && !slices.ContainsFunc(r.owners, func(o bundle.Owner) bool { return !a.holdings.held[o] })
	}
	a.marker.Deferred, l.afresh.Deferred = true, true
	return l
}

// mark reads the pins and the catalog, in that order, as an audit does.
func (l *latecomers) mark(ctx context.Context, read readPins) error {
	if l.isInDoubt {
		return nil
	}
	pinned, pins, err := l.audit.openPins(ctx, read)
	if err != nil {
		return err
	}
	versions, _, err := liveVersions(ctx, l.audit.repository)
	if err != nil {
		return err
	}
	if vouching, ok := backend.Find[backend.Vouching](l.audit.repository.Backend()); ok {
		if l.isVouched, err = vouching.Vouches(ctx); err != nil {
			return err
		}
	}
	l.pins, l.strayPins = pins, countStray(pinned, versions)
	if err = l.walkAll(ctx, pinned, versions); errors.Is(err, errLateDamage) {
		l.isInDoubt, err = true, nil
	}
	return err
}

func countStray(pinned []root, versions []catalog.Item) int {
	stray := map[object.Ref]bool{}
	for _, r := range pinned {
		stray[r.Content] = true
	}
	for i := range versions {
		delete(stray, versions[i].Root.Content)
	}
	return len(stray)
}

func (l *latecomers) walkAll(ctx context.Context, pinned []root, versions []catalog.Item) error {
	// These walks find only the copies that exist now. A later root may rest on newer ones of the same blocks.
	defer l.audit.marker.Retract()
	defer l.afresh.Retract()
	for _, r := range pinned {
		if err := l.walk(ctx, r, r.key("")); err != nil {
			return err
		}
	}
	for i := range versions {
		key := keyOf(&versions[i])
		if versions[i].Damage != nil {
			return errLateDamage
		} else if err := l.walk(ctx, rootOf(&versions[i]), key); err != nil {
			return err
		}
		l.marked[key] = true
	}
	return l.lookUp(ctx)
}

func (l *latecomers) walk(ctx context.Context, r root, key rootKey) error {
	if l.marked[key] {
		return nil
	}
	w := &l.audit.marker
	// A pin may have been marked with no regard to what is missing.
	if l.audit.holdings.hasOwners || len(r.owners) > 0 || !l.audit.isCovered() || !l.isVouched {
		w = &l.afresh
	}
	w.Source = l.audit.repository
	w.Damage = func(string, error) error { return errLateDamage }
	w.Object = func(ref object.Ref, _ bool) error {
		if l.needed.Add(ref.ID); ref.Kind() != object.Block {
			return nil
		}
		if l.blocks = append(l.blocks, ref.ID); len(l.blocks) < lateBlocksPerLookup {
			return nil
		}
		return l.lookUp(ctx)
	}
	return w.Walk(ctx, r.Entry, 0)
}

func (l *latecomers) lookUp(ctx context.Context) error {
	if len(l.blocks) == 0 {
		return nil
	}
	err := l.lap.Holders(ctx, l.blocks, func(id object.ID) { l.needed.Add(id) })
	if l.blocks = l.blocks[:0]; errors.Is(err, object.ErrDamaged) {
		return errLateDamage
	}
	return err
}
