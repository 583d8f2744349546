package restore

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strings"
	"sync"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/spill/spillmap"
	"github.com/casstor/casstor/internal/tree"
)

// linkKey covers all of an entry that its names share, so a file that changed
// between the reading of two of them comes back as two files.
func linkKey(e tree.Entry) spillmap.Key {
	e.Name, e.Links, e.ChangeTime = "", 0, tree.Time{}
	return sha256.Sum256(e.Encode(nil))
}

// links remembers where the first name of each hard-linked file went.
type links struct {
	root *fsys.Dir
	// turns keep two names of one file from both being the first.
	turns [256]sync.Mutex

	first spillmap.Map
}

func (s *session) restoreLinked(ctx context.Context, at spot) error {
	key := linkKey(at.entry)
	s.links.turns[key[0]].Lock()
	defer s.links.turns[key[0]].Unlock()
	first, err := s.links.first.Get(key)
	if err != nil {
		return err
	}
	if first == "" {
		if err = s.restoreEntry(ctx, at); !isInPlace(err) {
			return err
		}
		if err := s.links.first.Put(key, at.dir.fs.Inside(at.entry.Name)); err != nil {
			return metadataError{fmt.Errorf("its other names will be copies: %w", err)}
		}
		return err
	}
	linkErr := s.place(ctx, at, func(name string) error { return link(s.links.root, first, at.dir.fs, name) })
	if linkErr == nil {
		s.report.Done.Add(at.entry.Content.Size)
		return nil
	}
	if err := s.restoreEntry(ctx, at); err != nil {
		return err
	}
	return metadataError{fmt.Errorf("it is a copy of %s, and should be a hard link: %w", first, linkErr)}
}

// link walks from dir to the first name without following a symbolic link.
func link(dir *fsys.Dir, first string, to *fsys.Dir, name string) error {
	next, rest, deeper := strings.Cut(first, "/")
	if !deeper {
		return to.Link(name, dir, first)
	}
	sub, err := dir.PassInto(next)
	if err != nil {
		return err
	}
	defer sub.Close()
	return link(sub, rest, to, name)
}
