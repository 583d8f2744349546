package browse

import (
	"context"
	"fmt"
	"strings"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// maxLinks is how many symbolic links Linux follows in one path.
const maxLinks = 40

var errLoop = fmt.Errorf("it leads through more than %d symbolic links, and is %w", maxLinks, ErrNoFile)

// absence says why a path leads nowhere.
type absence string

func (a absence) Error() string { return string(a) }
func (absence) Unwrap() error   { return catalog.ErrNotFound }

// walk follows a path down from root, and symbolic links as long as they stay below
// it. A link at the path's end is followed only if followLast is set. parent is the
// listing in which it ends.
func (b *Browser) walk(ctx context.Context, root tree.Entry, path []string, followLast bool) (at tree.Entry, parent object.Ref, err error) {
	// Whole entries, with their attributes, would make a deep path costly.
	type step struct {
		parent object.Ref
		name   string
	}
	var trail []step
	at = root
	for links := 0; len(path) > 0; {
		name := path[0]
		path = path[1:]
		here := step{at.Content, name}
		switch {
		case at.Type != tree.Dir:
			return at, parent, absence(fmt.Sprintf("%s is a %s, and not a directory", at.Name, at.Type))
		case name == "" || name == ".":
			continue
		case name == ".." && len(trail) == 0:
			return at, parent, absence("the path leads out of the tree")
		case name == ".." && len(trail) == 1:
			at, parent, trail = root, object.Ref{}, nil
			continue
		case name == "..":
			here, trail = trail[len(trail)-2], trail[:len(trail)-2]
		}
		e, found, err := b.Find(ctx, here.parent, here.name)
		switch {
		case err != nil:
			return e, parent, err
		case !found:
			return e, parent, absence(name + " was not found")
		case e.Type != tree.Symlink || (len(path) == 0 && !followLast):
			at, parent, trail = e, here.parent, append(trail, here)
		case strings.HasPrefix(e.Target, "/"):
			return e, parent, absence(fmt.Sprintf("%s is a link to %s, which is outside the tree", name, e.Target))
		case links == maxLinks:
			return e, parent, errLoop
		default:
			links++
			path = append(strings.Split(e.Target, "/"), path...)
		}
	}
	return at, parent, nil
}
