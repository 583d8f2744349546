package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/ingest"
	"github.com/casstor/casstor/internal/tree"
)

const (
	// A file that changed while it was read is read again, unless it is large.
	readAttempts = 3
	maxReread    = 64 << 20
)

var (
	errChanging = errors.New("it kept changing while it was read; what was read is stored")
	errReplaced = errors.New("it was replaced by another kind of file during the store")
)

// readItems gives every leaf its entry. Its error ends the store, while a file's
// own failure stays with its item.
func (s *session) readItems(ctx context.Context, feeder *ingest.Feeder, items []item) error {
	check := existence{s: s}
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
			s.readFile(ctx, feeder, it)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return feeder.Flush()
}

// inspect does all that needs no open file, and reports whether the item is a file
// that looks unchanged.
func (s *session) inspect(it *item) bool {
	name := it.child.Name
	if it.child.Type == tree.File && it.previous == nil {
		it.pending = true
		return false
	}
	info, err := it.dir.Lstat(name)
	if err == nil {
		s.evidence.observe(it.previous, info)
	}
	switch {
	case err != nil:
		it.omit(err)
	case s.looksUnchanged(it.previous, info):
		it.entry = s.describe(name, info)
		it.entry.Content, it.entry.Xattrs = it.previous.Content, it.previous.Xattrs
		return true
	case info.Type == tree.File:
		it.pending = true
	case info.Type == tree.Dir:
		it.omit(errReplaced)
	default:
		s.readSpecial(it, info)
	}
	return false
}

// readSpecial never opens the file: that would block on a FIFO, or rewind a tape.
func (s *session) readSpecial(it *item, info fsys.Info) {
	it.entry = s.describe(it.child.Name, info)
	it.entry.Xattrs, it.xattrsProblem = it.dir.Node(it.child.Name).Xattrs()
	switch info.Type {
	case 0:
		it.omit(errors.New("it is of an unknown type"))
	case tree.Symlink:
		target, err := it.dir.Readlink(it.child.Name)
		if it.entry.Target = target; err != nil {
			it.omit(err)
		} else if target == "" || len(target) > tree.MaxTargetSize || strings.Contains(target, "\x00") {
			it.omit(fmt.Errorf("its target is empty or past the limit of %d bytes", tree.MaxTargetSize))
		}
	}
}

func (s *session) readFile(ctx context.Context, feeder *ingest.Feeder, it *item) {
	file, err := it.dir.Open(it.child.Name)
	if err != nil {
		it.omit(err)
		return
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err == nil && info.Type != tree.File {
		err = errReplaced
	}
	if err == nil {
		err = s.readOncePerInode(ctx, feeder, it, info, func() error { return s.readUntilStable(feeder, it, file, info) })
	}
	if err != nil {
		it.omit(err)
	} else if !it.isWhole() {
		it.entry.ChangeTime = tree.Time{} // so that the next store tries again
	}
}

func (s *session) readUntilStable(feeder *ingest.Feeder, it *item, file *fsys.File, before fsys.Info) error {
	for attempt := 1; ; attempt++ {
		file.WatchMappings()
		before.Sparse = file.MayHaveHoles(before)
		content := feeder.NewFile()
		follow(content, it.previous)
		size, err := s.readContent(content, file, before)
		if err != nil {
			return err
		}
		it.entry, it.blocks = s.describe(it.child.Name, before), content.Blocks
		it.entry.Xattrs, it.xattrsProblem = file.Node().Xattrs()
		after, err := file.Stat()
		if err != nil {
			return err
		}
		stable := sameState(before, after) && size >= before.Size
		if stable || attempt == readAttempts || size > maxReread {
			content.End(&it.entry.Content)
			if !stable && size >= before.Size && mayHaveKeptItsBytes(before, after) {
				if stable, err = s.readsTheSame(feeder, it, file, before, size); err != nil {
					return err
				}
			}
			if it.entry.Unstable = !stable; it.entry.Unstable {
				it.problem = errChanging
			}
			return nil
		}
		s.report.Done.Add(-size)
		before = after
	}
}

// follow lets the file's last version, if it has one, predict its cuts.
func follow(content *ingest.File, previous *tree.Entry) {
	if previous != nil && previous.Type == tree.File {
		content.Follow(previous.Content)
	}
}

func sameState(a, b fsys.Info) bool {
	return a.Size == b.Size && a.ModTime == b.ModTime && a.ChangeTime == b.ChangeTime
}

// readContent stops at the size that the file had, so a growing one cannot hold up
// the store. It returns less if the file ends early.
func (s *session) readContent(content *ingest.File, file *fsys.File, info fsys.Info) (int64, error) {
	if info.Size == 0 { // which files under /proc claim
		return content.ReadFrom(s.report.Count(io.NewSectionReader(file, 0, math.MaxInt64)))
	}
	for offset := int64(0); offset < info.Size; {
		start, end := offset, info.Size
		if info.Sparse {
			start, end = file.NextData(offset, info.Size)
			content.AddHole(start - offset)
			s.report.Done.Add(start - offset)
		}
		n, err := content.ReadFrom(s.report.Count(io.NewSectionReader(file, start, end-start)))
		if offset = start + n; err != nil || offset < end {
			return offset, err
		}
	}
	return info.Size, nil
}
