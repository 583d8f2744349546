package store

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// item is one step of the walk, on its way from the walker, through a reader, to
// the assembler.
type item struct {
	step step
	// dir holds the item, or at leave is the directory that ends.
	dir   *fsys.Dir
	child fsys.Child
	// previous is the file of this name in the last version.
	previous *tree.Entry

	// entry is the result, unless omitted.
	entry   tree.Entry
	omitted bool
	// problem is why the item is omitted or its content is not whole.
	problem, xattrsProblem error
	// url is set for an item of HDFS that has a problem.
	url string
	// pending marks a regular file that still has to be read.
	pending bool
	blocks  int64
}

type step uint8

const (
	leaf step = iota
	enter
	leave
)

func (it *item) omit(err error) { it.omitted, it.pending, it.problem = true, false, err }

func (it *item) isWhole() bool { return it.problem == nil && it.xattrsProblem == nil }

// settle counts and reports a finished item, which is at path in the version, and says
// whether it is stored.
func (s *session) settle(it *item, path *tree.Path) bool {
	switch {
	case it.isWhole():
	case it.url != "":
		s.recordGap(it, path.String(), it.url)
	case fsys.IsOutOfDescriptors(it.problem):
		s.abort(fmt.Errorf("%s: %w", it.dir.Path(it.child.Name), it.problem))
	case it.omitted && s.wasDeleted(it):
		s.report.Notef("%s was deleted during the store", it.dir.Path(it.child.Name))
	default:
		s.recordGap(it, path.String(), it.dir.Path(it.child.Name))
	}
	if !it.omitted && it.step == leaf {
		s.count(it.entry.Content.Size, it.blocks)
	}
	return !it.omitted
}

// wasDeleted tells a deletion from a name that a network file system lists and then
// cannot find, which is a file that the version lacks. A directory may have been
// renamed, and too much would then be lost in silence.
func (s *session) wasDeleted(it *item) bool {
	if !errors.Is(it.problem, fs.ErrNotExist) || it.child.Type == tree.Dir {
		return false
	}
	info, err := it.dir.Stat()
	return err == nil && info.ModTime.Go().After(s.version.Time.Add(-3*time.Second))
}
