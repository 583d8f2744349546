package restore

import (
	"context"
	"errors"
	"strings"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

// selection applies the patterns along one walk.
type selection struct {
	*session
	path tree.Path
}

// selectionIn returns one that stands in dir.
func (s *session) selectionIn(dir target.Dir) *selection {
	x := &selection{session: s}
	for element := range strings.SplitSeq(dir.Inside(""), "/") {
		x.path.Push(element)
	}
	x.path.Pop()
	return x
}

// destPath names the entry at the end of path, for messages.
func (x *selection) destPath() string { return x.dest.Path(x.path.String()) }

// judge says whether the entry at the end of path is restored, and whether it must
// be looked at: a directory that is not included may hold what is.
func (x *selection) judge(isDir, inherited bool) (included, relevant bool) {
	if x.exclude.Match(x.path.Bytes(), isDir, false) {
		return false, false
	}
	included = x.include.Match(x.path.Bytes(), isDir, inherited)
	return included, included || isDir
}

// each visits the relevant entries of a listing until visit returns false. Its
// error is the listing's.
func (x *selection) each(ctx context.Context, listing *tree.Listing, inherited bool, visit func(e *tree.Entry, included bool) bool) error {
	for more := true; more && ctx.Err() == nil; {
		e, err := listing.Next(ctx)
		if errors.Is(err, content.ErrEnd) {
			return nil
		} else if err != nil {
			return fetch.Classify(err)
		}
		e.Unknown = "" // it must not tell hard links apart, and a deep tree would keep too much
		x.path.Push(e.Name)
		if included, relevant := x.judge(e.Type == tree.Dir, inherited); relevant {
			more = visit(&e, included)
		}
		x.path.Pop()
	}
	return ctx.Err()
}
