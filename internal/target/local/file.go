package local

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

// partialName is the same in every run, and differs for other content, so a run
// can take up what an interrupted one wrote.
func partialName(e *tree.Entry) string {
	sum := sha256.Sum256(slices.Concat(e.Content.ID[:], []byte(e.Name)))
	return fmt.Sprintf("%s%x", target.PartialPrefix, sum[:12])
}

// restoreFile writes a file under its partial name, so that it never looks whole
// before it is, and the old file is not lost if it never gets there.
func (t *disk) restoreFile(ctx context.Context, j job) error {
	ref := j.Entry.Content
	if ref.Size == 0 {
		return t.writeWhole(j, nil)
	}
	var olds []*fetch.OldFile
	if old := openOld(j); old != nil {
		defer func() { _ = old.Close() }()
		if t.mayKeepOld(j) && t.holdsContent(ctx, old, j) {
			t.Report.Done.Add(ref.Size)
			return t.setMetadata(old.Node(), j.Entry, true)
		}
		olds = []*fetch.OldFile{{File: old}, t.findMoved(ctx, old, j.Old.Size)}
	}
	partial := partialName(j.Entry)
	err := t.writePartial(ctx, j, partial, olds)
	if target.IsInPlace(err) {
		return cmp.Or(promote(j, partial), err)
	}
	if _, unreachable := errors.AsType[fetch.StorageError](err); !unreachable && ctx.Err() == nil {
		_ = j.dir.Remove(partial) // no later run would get further with it
	}
	return err
}

func (t *disk) writePartial(ctx context.Context, j job, name string, olds []*fetch.OldFile) error {
	file, resumed, err := t.openPartial(j.dir, name)
	if err != nil {
		return err
	}
	earlier := &fetch.OldFile{File: file}
	if resumed {
		olds = slices.Insert(olds, 0, earlier)
	}
	err = t.Fetcher.Stream(ctx, j.Entry.Content, olds, func(p *fetch.Part) (err error) {
		if !p.IsHole() && p.From != earlier {
			_, err = file.WriteAt(p.Data, p.Offset)
		}
		t.Report.Done.Add(p.Size)
		return err
	})
	if err == nil {
		err = file.Truncate(j.Entry.Content.Size)
	}
	if err == nil {
		err = t.setMetadata(file.Node(), j.Entry, !j.Fresh)
	}
	return cmp.Or(file.Close(), err)
}

// openPartial takes up only a file that this user alone can have written, and that
// has no other name.
func (t *disk) openPartial(dir *fsys.Dir, name string) (file *fsys.File, resumed bool, err error) {
	if file, err = dir.Create(name); !errors.Is(err, fs.ErrExist) {
		return file, false, err
	}
	ours := func(info fsys.Info, err error) bool {
		return err == nil && info.Type == tree.File && info.Links == 1 && int(info.UID) == t.uid && info.Mode&0o077 == 0
	}
	if ours(dir.Lstat(name)) {
		if file, err = dir.OpenToWrite(name); err == nil {
			if ours(file.Stat()) {
				return file, true, nil
			}
			_ = file.Close()
		}
	}
	if err := dir.Remove(name); err != nil {
		return nil, false, err
	}
	file, err = dir.Create(name)
	return file, false, err
}
