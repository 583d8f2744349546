package store

import (
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/ingest"
	"github.com/casstor/casstor/internal/source"
)

// mayHaveKeptItsBytes reports whether a file has grown, as a log does, or has changed only
// in its metadata, as when a log is rotated.
func mayHaveKeptItsBytes(before, after source.Info) bool {
	return after.Size > before.Size || (after.Size == before.Size && after.ModTime == before.ModTime)
}

// readsTheSame reads the item's first size bytes again, and compares their hashes with those
// of the first reading. If they agree, the file held just those bytes between the two.
func (s *session) readsTheSame(batcher *ingest.Batcher, it *item, file source.File, info source.Info, size int64) (bool, error) {
	if size == 0 {
		return true, nil
	}
	s.report.Done.Add(-size)
	info.Size = size
	content, _, err := s.readContent(batcher, it, file, info)
	if err != nil {
		return false, err
	}
	var again object.Ref
	content.End(&again)
	if err := batcher.Flush(); err != nil {
		return false, err
	}
	return again == it.entry.Content, nil
}
