package store

import (
	"context"
	"errors"
	"io"

	"github.com/casstor/casstor/internal/ingest"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/source"
	"github.com/casstor/casstor/internal/tree"
)

const (
	// A file that changed while it was read is read again, unless it is large.
	readAttempts = 3
	maxReread    = 64 << 20
)

var (
	errChanging     = errors.New("it kept changing while it was read; what was read is stored")
	errBeingWritten = errors.New("it is open for writing, so its end may be missing; what was read is stored")
)

// readItems gives every leaf its entry. Its error ends the store, while a file's
// own failure stays with its item.
func (s *session) readItems(ctx context.Context, batcher *ingest.Batcher, items []item) error {
	check := presenceCheck{s: s}
	var unchanged []*item
	for i := range items {
		if it := &items[i]; it.step == leaf && !it.omitted && s.inspect(it) {
			unchanged = append(unchanged, it)
			if err := check.add(ctx, it); err != nil {
				return err
			}
		}
	}
	if err := check.ask(ctx); err != nil {
		return err
	}
	for _, it := range unchanged {
		if it.pending = it.pending || s.options.Rehash; !it.pending {
			s.unchanged.Add(1)
			s.report.Done.Add(it.entry.Content.Size)
		}
	}
	for i := range items {
		if it := &items[i]; it.pending {
			s.readFile(ctx, batcher, it)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return batcher.Flush()
}

// inspect does all that needs no open file, and reports whether the item is a file
// that looks unchanged.
func (s *session) inspect(it *item) bool {
	if it.child.Type == tree.File && it.previous == nil {
		it.pending = true
		return false
	}
	info, err := it.dir.Stat(it.child.Name)
	if err == nil && !s.traits.Fingerprints {
		s.evidence.observe(it.previous, info)
	}
	switch {
	case err != nil:
		s.omit(it, err)
	case s.looksUnchanged(it.previous, info):
		s.describe(it, info)
		it.entry.Content, it.entry.Xattrs = it.previous.Content, it.previous.Xattrs
		return true
	case info.Type == tree.File:
		it.pending = true
	case info.Type == tree.Dir:
		s.omit(it, source.ErrReplaced)
	default:
		s.readSpecial(it, info)
	}
	return false
}

// readSpecial never opens the file: that would block on a FIFO, or rewind a tape.
func (s *session) readSpecial(it *item, info source.Info) {
	s.describe(it, info)
	it.entry.Xattrs, it.xattrsProblem = it.dir.Xattrs(it.child.Name)
	switch info.Type {
	case 0:
		s.omit(it, errors.New("it is of an unknown type"))
	case tree.Symlink:
		target, err := it.dir.Readlink(it.child.Name)
		if it.entry.Target = target; err != nil {
			s.omit(it, err)
		} else if err := tree.CheckTarget(target); err != nil {
			s.omit(it, err)
		}
	}
}

func (s *session) readFile(ctx context.Context, batcher *ingest.Batcher, it *item) {
	file, info, err := it.dir.Open(it.child.Name)
	if err == nil {
		err = s.readOncePerInode(ctx, batcher, it, info, func() error { return s.readUntilStable(batcher, it, file, info) })
		file.Close()
	}
	if err != nil {
		s.omit(it, err)
	} else if !it.isWhole() {
		it.entry.ChangeTime = tree.Time{} // so that the next store tries again
	}
}

func (s *session) readUntilStable(batcher *ingest.Batcher, it *item, file source.File, latest source.Info) error {
	for attempt := 1; ; attempt++ {
		before, err := file.Begin(latest)
		if err != nil {
			return err
		}
		content, size, err := s.readContent(batcher, it, file, before)
		isLast := attempt == readAttempts || size > maxReread || before.BeingWritten
		if err == nil {
			s.describe(it, before)
			it.entry.Xattrs, it.xattrsProblem = file.Xattrs()
			latest, err = file.Stat()
		}
		if _, changed := errors.AsType[source.ChangedError](err); err != nil && (isLast || !changed) {
			return err
		}
		stable := err == nil && source.SameState(before, latest) && size >= before.Size
		if !stable && !isLast {
			s.report.Done.Add(-size)
			continue
		}
		content.End(&it.entry.Content)
		if !stable && size >= before.Size && s.traits.Rereads && mayHaveKeptItsBytes(before, latest) {
			if stable, err = s.readsTheSame(batcher, it, file, before, size); err != nil {
				return err
			}
		}
		if before.BeingWritten {
			it.problem = errBeingWritten
		} else if !stable {
			it.problem = errChanging
		}
		it.entry.Unstable, it.blocks = it.problem != nil, content.Blocks
		return nil
	}
}

// readContent reads a file once. The caller ends the content, or drops it.
func (s *session) readContent(batcher *ingest.Batcher, it *item, file source.File, info source.Info) (*ingest.File, int64, error) {
	content := batcher.NewFile()
	follow(content, it.previous)
	size, err := file.ReadTo(counted{content, s.report, &it.start}, info)
	return content, size, err
}

// counted adds what a file takes to the progress.
type counted struct {
	file   *ingest.File
	report *report.Reporter
	start  *fileStart
}

func (c counted) ReadFrom(r io.Reader) (int64, error) {
	return c.file.ReadFrom(c.start.watch(c.report.Count(r)))
}

func (c counted) AddHole(size int64) {
	c.file.AddHole(size)
	c.report.Done.Add(size)
}

// follow lets the file's last version, if it has one, predict its cuts.
func follow(content *ingest.File, previous *tree.Entry) {
	if previous != nil && previous.Type == tree.File {
		content.Follow(previous.Content)
	}
}
