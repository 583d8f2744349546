package local

import (
	"cmp"
	"context"
	"iter"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

// smallFile is a job of one block.
type smallFile struct {
	job
	number int
}

// PutAll fetches the files of one block together, and takes the others one by one.
func (t *disk) PutAll(ctx context.Context, jobs iter.Seq2[int, *target.Job], done func(int, error)) {
	var small []smallFile
	batch := &fetch.Batch{}
	for number, j := range jobs {
		ref := j.Entry.Content
		if j.Entry.Links > 1 || j.Entry.Type != tree.File || ref.Kind() != object.Block || ref.IsHole() {
			done(number, t.Put(ctx, j))
			continue
		}
		if !batch.Fits(ref) {
			t.restoreSmall(ctx, small, batch, done)
			small, batch = nil, &fetch.Batch{}
		}
		small = append(small, smallFile{jobOf(j), number})
		batch.Add(content.Extent{Ref: ref})
	}
	if len(small) > 0 {
		t.restoreSmall(ctx, small, batch, done)
	}
}

// restoreSmall restores files of one block each, whose blocks are the batch's parts.
func (t *disk) restoreSmall(ctx context.Context, files []smallFile, batch *fetch.Batch, done func(int, error)) {
	err := t.Fetcher.Allocate(ctx, batch)
	if err == nil {
		defer t.Fetcher.Release(batch)
		for i, file := range files {
			if old := openOld(file.job); old != nil {
				t.Fetcher.Reuse(batch.Parts[i:i+1], &fetch.OldFile{File: old})
				_ = old.Close()
			}
		}
		err = t.Fetcher.Load(ctx, batch.Parts)
	}
	for i, file := range files {
		part := &batch.Parts[i]
		err := cmp.Or(err, ctx.Err(), part.Err)
		if err == nil {
			err = t.writeSmall(file.job, part)
		}
		t.Report.Done.Add(part.Size)
		done(file.number, err)
	}
}

func (t *disk) writeSmall(j job, part *fetch.Part) error {
	if part.From != nil && t.mayKeepOld(j) {
		if old := openOld(j); old != nil {
			defer func() { _ = old.Close() }()
			return t.setMetadata(old.Node(), j.Entry, true)
		}
	}
	return t.writeWhole(j, part.Data)
}

// writeWhole makes a file whose content is at hand, and leaves none if it cannot.
func (t *disk) writeWhole(j job, data []byte) error {
	return place(j, func(name string) error {
		file, err := j.dir.Create(name)
		if err != nil {
			return err
		}
		if _, err = file.WriteAt(data, 0); err == nil {
			err = t.setNewMetadata(file, j.Entry, !j.Fresh)
		}
		if err = cmp.Or(file.Close(), err); !target.IsInPlace(err) {
			_ = j.dir.Remove(name)
		}
		return err
	})
}
