package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/ingest"
	"github.com/casstor/casstor/internal/tree"
)

var errBeingWritten = errors.New("it is open for writing, so its end may be missing; what was read is stored")

// hdfsReader reads one file after another.
type hdfsReader struct {
	*hdfsSource
	conn   *hdfs.Conn
	feeder *ingest.Feeder
}

func (h *hdfsSource) readQueue(ctx context.Context, unread <-chan hdfsBatch) error {
	conn, err := h.cluster.Dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	r := hdfsReader{h, conn, h.pool.NewFeeder()}
	for b := range unread {
		for i, place := range b.places {
			it := &b.items[i]
			if it.pending {
				if err := r.readFile(ctx, place.path, it); err != nil {
					return err
				}
			}
			if err := r.blame(ctx, place, it); err != nil {
				return err
			}
		}
		if err := r.feeder.Flush(); err != nil {
			return err
		}
		close(b.read)
	}
	return r.feeder.Close()
}

// blame judges an item's problem, since settle knows only local
// paths. It returns the problem that is not the file's own.
func (r hdfsReader) blame(ctx context.Context, place hdfsPlace, it *item) error {
	switch url := r.cluster.URL(place.path); {
	case it.problem == nil, ctx.Err() != nil:
	case hdfs.IsClusterError(it.problem), fsys.IsOutOfDescriptors(it.problem):
		return fmt.Errorf("%s: %w", url, it.problem)
	case it.child.Type == tree.File && errors.Is(it.problem, fs.ErrNotExist) && r.parentStays(place):
		r.report.Notef("%s was deleted during the store", url)
	default:
		it.url = url
		return nil
	}
	it.problem = nil
	return ctx.Err()
}

// parentStays tells a file's deletion from the renaming of a directory above it,
// by which too much would be lost in silence.
func (r hdfsReader) parentStays(place hdfsPlace) bool {
	info, err := r.conn.Stat(path.Dir(place.path))
	return err == nil && info.ID == place.parent
}

// readFile's error is the repository's, while the file's own failure stays with its item.
func (r hdfsReader) readFile(ctx context.Context, path string, it *item) error {
	for attempt, again := 1, true; again; attempt++ {
		file, err := r.conn.Open(path)
		if err != nil {
			it.omit(err)
			return nil
		}
		fingerprint := file.Fingerprint()
		unchanged, err := r.keepUnchanged(ctx, it, file.Info, fingerprint)
		again = err == nil && !unchanged && r.readOpened(path, it, file, attempt < readAttempts)
		if file.Close(); err != nil {
			return err
		}
		if !again && !it.omitted {
			it.entry.Inode = fingerprint
		}
	}
	return nil
}

// keepUnchanged gives the item its last content, if that is the file's and is still stored.
func (r hdfsReader) keepUnchanged(ctx context.Context, it *item, info hdfs.Info, fingerprint uint64) (bool, error) {
	old := it.previous
	if old == nil || old.Unstable || fingerprint == 0 ||
		old.Inode != fingerprint || old.Content.Size != info.Size || old.ModTime != info.ModTime {
		return false, nil
	}
	it.entry.Content, it.pending, it.blocks = old.Content, false, 0
	check := existence{s: r.session}
	if err := check.add(ctx, it); err != nil {
		return false, err
	}
	if err := check.ask(ctx); err != nil || it.pending || r.options.Rehash {
		return false, err
	}
	it.entry = r.entryOf(it.child.Name, info)
	it.entry.Content = old.Content
	r.unchanged.Add(1)
	r.report.Done.Add(info.Size)
	return true, nil
}

// readOpened reports whether the file changed meanwhile, and is to be read again.
func (r hdfsReader) readOpened(path string, it *item, file *hdfs.Reader, mayRepeat bool) (again bool) {
	content := r.feeder.NewFile()
	follow(content, it.previous)
	size, readErr := content.ReadFrom(r.report.Count(file))
	after, err := r.conn.Stat(path)
	changed := !after.SameContent(file.Info)
	switch {
	case err != nil:
		it.omit(err)
	case changed && !file.BeingWritten && mayRepeat && size <= maxReread:
		r.report.Done.Add(-size)
		return true
	case readErr != nil:
		it.omit(readErr)
	default:
		if file.BeingWritten {
			it.problem = errBeingWritten
		} else if changed {
			it.problem = errChanging
		}
		it.entry, it.blocks = r.entryOf(it.child.Name, file.Info), content.Blocks
		it.entry.Unstable = it.problem != nil
		content.End(&it.entry.Content)
	}
	return false
}
