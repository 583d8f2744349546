//go:build unix

package mount

import (
	"context"
	"iter"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

// listed is a name in a directory. One whose record is damaged has no child.
type listed struct {
	name  string
	child child
}

// directory is an open folder or stored directory. Its calls come one at a time.
type directory struct {
	node    *node
	entries iter.Seq2[listed, error]

	next func() (listed, error, bool)
	stop func()
	// position counts the entries given, with "." and "..".
	position uint64
	last     listed
	// failure stays, or the next call would take the listing for complete.
	failure syscall.Errno
}

func newDirectory(n *node, entries iter.Seq2[listed, error]) *directory {
	d := &directory{node: n, entries: entries}
	d.next, d.stop = iter.Pull2(entries)
	return d
}

func (d *directory) Readdirent(context.Context) (*fuse.DirEntry, syscall.Errno) {
	if d.failure != 0 {
		return nil, d.failure
	}
	var e fuse.DirEntry
	switch d.position {
	case 0:
		e = fuse.DirEntry{Name: ".", Mode: syscall.S_IFDIR, Ino: d.node.StableAttr().Ino}
	case 1:
		e = fuse.DirEntry{Name: "..", Mode: syscall.S_IFDIR}
		if _, parent := d.node.Parent(); parent != nil {
			e.Ino = parent.StableAttr().Ino
		}
	default:
		last, err, more := d.next()
		if err != nil {
			d.failure = d.node.errno("", err)
		}
		if err != nil || !more {
			return nil, d.failure
		}
		// Without a type, some programs give up on the whole listing. As a directory, a
		// damaged version is an error to whoever walks the tree.
		d.last, e = last, fuse.DirEntry{Name: last.name, Mode: syscall.S_IFDIR}
		if last.child != nil {
			stable := last.child.stable()
			e.Mode, e.Ino = stable.Mode, stable.Ino
		}
	}
	d.position++
	e.Off = d.position
	return &e, 0
}

// Lookup saves searching for the entry that has just been listed.
func (d *directory) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	if c := d.last.child; c != nil && name == d.last.name {
		d.last = listed{} // a node can be adopted only once
		return d.node.adopt(ctx, c, out), 0
	}
	return d.node.Operations().(fs.NodeLookuper).Lookup(ctx, name, out)
}

func (d *directory) Seekdir(ctx context.Context, position uint64) syscall.Errno {
	if position < d.position || d.failure != 0 {
		d.stop()
		*d = *newDirectory(d.node, d.entries)
	}
	for d.position < position {
		if e, errno := d.Readdirent(ctx); e == nil {
			return errno
		}
	}
	return 0
}

func (d *directory) Releasedir(context.Context, uint32) { d.stop() }
