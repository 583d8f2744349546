package compare

import (
	"cmp"
	"crypto/sha256"
	"fmt"

	"github.com/casstor/casstor/internal/spill/spillmap"
	"github.com/casstor/casstor/internal/tree"
)

// links pairs each hard-linked file of one side with a file of the other. Inode numbers
// and counts cannot be compared: a copy changes the one, and a link from outside the other.
type links struct{ forward, backward spillmap.Map }

// differ reports whether a name has stopped or begun being one file with other names.
func (l *links) differ(a, b *node) (bool, error) {
	isLinked := a.entry.Links > 1
	switch {
	case a.isRoot || b.isRoot:
		return false, nil
	case isLinked != (b.entry.Links > 1):
		return true, nil
	case !isLinked:
		return false, nil
	}
	before, after := fileOf(&a.entry), fileOf(&b.entry)
	split, errSplit := pair(&l.forward, before, after)
	joined, errJoined := pair(&l.backward, after, before)
	return split || joined, cmp.Or(errSplit, errJoined)
}

// fileOf has the content too, since the names of a folder come from many disks, whose
// inode numbers repeat.
func fileOf(e *tree.Entry) spillmap.Key {
	return sha256.Sum256(fmt.Append(nil, e.Volume, e.Inode, e.ModTime, e.Content))
}

// pair reports whether file was paired with another before.
func pair(pairs *spillmap.Map, file, partner spillmap.Key) (conflicts bool, err error) {
	earlier, err := pairs.Get(file)
	if err != nil || earlier != "" {
		return earlier != string(partner[:]), err
	}
	return false, pairs.Put(file, string(partner[:]))
}

func (l *links) close() {
	l.forward.Close()
	l.backward.Close()
}
