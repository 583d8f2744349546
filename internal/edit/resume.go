package edit

import (
	"context"
	"errors"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
)

// likeness is what a version shares with the copy that a move makes of it.
type likeness struct {
	identity catalog.Identity
	content  object.Ref
}

func likenessOf(v *catalog.Version) likeness { return likeness{v.Identity(), v.Root.Content} }

// moveLabel names a folder's mark, which stays until all below it has moved.
func moveLabel(folder *catalog.Item) string { return "mv " + folder.String() }

// isHalfMoved reports whether target is what an interrupted move has made of source.
func (e Editor) isHalfMoved(ctx context.Context, source, target catalog.Spot) (bool, error) {
	if source.IsFolder() && target.IsFolder() {
		return target.Base.Source == moveLabel(source.Base), nil
	}
	if !source.IsDir() || !target.IsDir() || len(source.Inside)+len(target.Inside) > 0 || source.Name == target.Name {
		return false, nil
	}
	items, err := e.versions(ctx, source)
	if errors.Is(err, object.ErrDamaged) { // the move will say so
		return false, nil
	}
	return slices.ContainsFunc(items, func(it catalog.Item) bool { return likenessOf(&it.Version) == likenessOf(&target.Base.Version) }), err
}

// labelTarget makes the folder that source moves to, with a mark that says so. One that is
// there already is empty.
func (e Editor) labelTarget(ctx context.Context, source, target catalog.Spot) (err error) {
	c, mark := e.catalog(), source.Base
	if mark.Number == 0 { // it is a folder only by what is in it
		if err := c.MakeFolder(ctx, source.Name, nil); err != nil {
			return err
		}
		if mark, err = c.Head(ctx, source.Name); err != nil || mark == nil {
			return err
		}
	}
	if target.IsFolder() && target.Base.Number > 0 {
		if err := c.Remove(ctx, target.Base); err != nil {
			return err
		}
	}
	// A server's client could not tell an empty folder with a label from another's version.
	if children, err := c.Children(ctx, source.Name); err != nil {
		return err
	} else if len(children) == 0 {
		return c.MakeFolder(ctx, target.Name, nil)
	}
	return c.MakeLabelledFolder(ctx, target.Name, moveLabel(mark))
}
