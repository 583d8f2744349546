package mirror

import (
	"bytes"
	"context"
	"fmt"
	"path"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/tree"
)

// batchEntries bounds the entries that wait for their content.
const batchEntries = 128

// transfer stores one version's tree anew. Ids depend on a repository's key, so content
// is read and cut as if it came from a disk.
type transfer struct {
	job     *edit.Job
	fetcher *fetch.Fetcher
	report  *report.Reporter
	path    tree.Path
}

// pair is something in an earlier version, as the source has it and as its copy does.
type pair[T any] struct{ original, copied T }

// reuse gives e the content of its earlier copy, if it has not changed since.
func reuse(e *tree.Entry, earlier pair[*tree.Entry]) bool {
	was, copied := earlier.original, earlier.copied
	if was == nil || copied == nil || was.Type != tree.File || was.Content != e.Content {
		return false
	}
	expected := *was
	expected.Content.ID, expected.Content.Depth = copied.Content.ID, copied.Content.Depth
	if !bytes.Equal(expected.Encode(nil), copied.Encode(nil)) {
		return false
	}
	e.Content = copied.Content
	return true
}

func (t *transfer) directory(ctx context.Context, source *tree.Peeker, earlier pair[*tree.Peeker]) (object.Ref, error) {
	listing := t.job.Feeder.NewListing()
	var waiting, changed []*tree.Entry
	flush := func() error {
		err := t.files(ctx, changed)
		for i := 0; i < len(waiting) && err == nil; i++ {
			err = listing.Add(waiting[i])
		}
		waiting, changed = nil, nil
		return err
	}
	for {
		e, err := source.Peek(ctx)
		if err != nil {
			return object.Ref{}, fmt.Errorf("list ./%s: %w", &t.path, err)
		}
		if e == nil || e.Type == tree.Dir || len(waiting) == batchEntries {
			if err := flush(); err != nil {
				return object.Ref{}, err
			}
		}
		if e == nil {
			return listing.Finish()
		}
		// What cannot be read of the earlier version is only no help.
		var was pair[*tree.Entry]
		if was.original, err = earlier.original.Find(ctx, e.Name); err == nil {
			was.copied, err = earlier.copied.Find(ctx, e.Name)
		}
		if err != nil {
			earlier, was = pair[*tree.Peeker]{&tree.Peeker{}, &tree.Peeker{}}, pair[*tree.Entry]{}
		}
		switch waiting = append(waiting, source.Take()); {
		case e.Type == tree.Dir:
			t.path.Push(e.Name)
			below := pair[*tree.Peeker]{earlier.original.Enter(ctx, was.original), earlier.copied.Enter(ctx, was.copied)}
			if e.Content, err = t.directory(ctx, source.Enter(ctx, e), below); err != nil {
				return object.Ref{}, err
			}
			t.path.Pop()
		case e.Content.IsHole() || reuse(e, was):
			t.report.Done.Add(e.Content.Size)
		default:
			changed = append(changed, e)
		}
	}
}

// files replaces each entry's content with its copy. Those of one block are fetched together.
func (t *transfer) files(ctx context.Context, entries []*tree.Entry) error {
	for len(entries) > 0 {
		var batch fetch.Batch
		for _, e := range entries {
			if e.Content.Kind() != object.Block || e.Content.IsHole() || !batch.Fits(e.Content) {
				break
			}
			batch.Add(content.Extent{Ref: e.Content})
		}
		var err error
		if len(batch.Parts) > 0 {
			err = t.smallFiles(ctx, entries, &batch)
		} else {
			err = t.largeFile(ctx, entries[0])
		}
		if err != nil {
			return err
		}
		entries = entries[max(len(batch.Parts), 1):]
	}
	return t.job.Feeder.Flush()
}

func (t *transfer) blame(e *tree.Entry, err error) error {
	return fmt.Errorf("read %s: %w", path.Join(".", t.path.String(), e.Name), err)
}

func (t *transfer) smallFiles(ctx context.Context, entries []*tree.Entry, batch *fetch.Batch) error {
	if err := t.fetcher.Allocate(ctx, batch); err != nil {
		return err
	}
	defer t.fetcher.Release(batch)
	if err := t.fetcher.Load(ctx, batch.Parts); err != nil {
		return err
	}
	for i, part := range batch.Parts {
		if part.Err != nil {
			return t.blame(entries[i], part.Err)
		}
		file := t.job.Feeder.NewFile()
		if _, err := file.ReadFrom(bytes.NewReader(part.Data)); err != nil {
			return err
		}
		file.End(&entries[i].Content)
		t.report.Done.Add(part.Size)
	}
	return nil
}

func (t *transfer) largeFile(ctx context.Context, e *tree.Entry) error {
	source, file := t.fetcher.NewReader(ctx, e.Content, 0), t.job.Feeder.NewFile()
	defer source.Close()
	for hole := int64(1); hole > 0; {
		if _, err := file.ReadFrom(t.report.Count(source)); err != nil {
			return t.blame(e, err)
		}
		hole = source.SkipHole()
		file.AddHole(hole)
		t.report.Done.Add(hole)
	}
	file.End(&e.Content)
	return nil
}
