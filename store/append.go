package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/fs/owners"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// AppendOptions describe the version that an append makes. They are as in Options.
type AppendOptions struct {
	Tags   []string
	Wait   time.Duration
	Source string
	Events repo.Events
}

// Append adds all of source to the end of the file at path, which it makes if need be, as
// a new version. It reads and writes only the file's last block, and what is added. Appends
// from any number of machines each land whole and once, in some order. The Result counts
// what was added, with that last block.
func Append(ctx context.Context, r *repo.Repository, source io.Reader, path string, options AppendOptions) (Result, error) {
	tags, err := catalog.CleanTags(options.Tags)
	if err = errors.Join(err, checkFilePath(path)); err != nil {
		return Result{}, usage.Mark(err)
	}
	a := appendJob{path: path, source: source, label: "append " + options.Source, tags: tags, report: report.Start(options.Events)}
	defer a.report.Stop()
	editor := edit.Editor{Repository: (*repository.Repository)(r), Wait: options.Wait, Notef: a.report.Notef}
	if err := editor.Run(ctx, a.try); err != nil {
		return Result{}, fmt.Errorf("append to %s: %w", path, err)
	}
	return a.result, nil
}

type appendJob struct {
	path, label string
	source      io.Reader
	tags        []string
	report      *report.Reporter
	// first is the file that the first try made. If that is overtaken, the next takes the
	// added bytes from its end, as the source is used up.
	first  *tree.Entry
	result Result
}

func (a *appendJob) try(ctx context.Context, j *edit.Job) error {
	at, err := catalog.Of(j.Repository).FindSpot(ctx, a.path)
	if err != nil {
		return err
	}
	d, err := j.NewDraft(at, a.label)
	if err != nil {
		return err
	}
	entry := owners.NewEntry(tree.File, 0o600, d.Time)
	if at.Entry != nil {
		*entry = *at.Entry
	}
	if entry.Type != tree.File {
		return fmt.Errorf("it is a %s", entry.Type)
	}
	// It is no longer any file that was on a disk.
	entry.ModTime, entry.ChangeTime, entry.Inode, entry.Links, entry.Volume = tree.TimeOf(d.Time), tree.Time{}, 0, 0, 0
	if err := a.extend(ctx, j, entry); err != nil {
		return err
	}
	r := &a.result
	d.Tags, d.NewBytes, d.StoredBytes = a.tags, r.NewBytes, r.StoredBytes
	_, err = d.CommitWith(ctx, edit.Change{Path: at.Inside, Entry: entry})
	r.Name, r.Version, r.Files = string(d.Name), int64(d.Number), 1
	r.NewBlocks, r.NewBytes, r.StoredBytes = r.NewBlocks+j.Pool.NewBlocks.Load(), d.NewBytes, d.StoredBytes
	return err
}

func (a *appendJob) extend(ctx context.Context, j *edit.Job, entry *tree.Entry) error {
	file := j.Batcher.NewFile()
	tail, err := file.Resume(ctx, entry.Content)
	if err != nil {
		return err
	}
	var added io.Reader = &stream{ctx: ctx, source: a.report.Count(a.source)}
	if a.first != nil {
		again := fetch.New(j.Repository, j.Repository.Backend().Parallelism()).NewReader(ctx, a.first.Content, a.first.Content.Size-a.result.Bytes)
		defer again.Close()
		added = again
	}
	size, err := file.ReadFrom(io.MultiReader(bytes.NewReader(tail), added))
	if err != nil {
		return fmt.Errorf("read the source: %w", err)
	} else if size-int64(len(tail)) > math.MaxInt64-entry.Content.Size {
		return errors.New("the file would be past the limit of 8 EiB")
	}
	if a.result.Blocks = file.Blocks; a.first == nil {
		a.first, a.result.Bytes = entry, size-int64(len(tail))
	}
	file.End(&entry.Content)
	return j.Batcher.Flush()
}
