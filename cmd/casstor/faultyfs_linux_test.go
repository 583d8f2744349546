package main

import (
	"context"
	"path"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/casstor/casstor/internal/testkit"
)

// faultyFS shows a directory through FUSE, and lets a test fail its calls.
type faultyFS struct {
	dir string

	mu sync.Mutex
	// fault is asked about each call, with the path from the top.
	fault func(call, path string) syscall.Errno
}

func mountFaulty(t *testing.T, backing string) *faultyFS {
	needFUSE(t)
	f := &faultyFS{dir: t.TempDir()}
	root, err := fs.NewLoopbackRoot(backing)
	testkit.Must(t, err)
	var never time.Duration
	server, err := fs.Mount(f.dir, &faultyNode{root.(*fs.LoopbackNode), f}, &fs.Options{
		EntryTimeout: &never, AttrTimeout: &never,
		MountOptions: fuse.MountOptions{DirectMount: testkit.IsRoot(), DisableReadDirPlus: true},
	})
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, server.Unmount()) })
	return f
}

func (f *faultyFS) set(fault func(call, path string) syscall.Errno) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.fault = fault
}

type faultyNode struct {
	*fs.LoopbackNode
	faults *faultyFS
}

func (n *faultyNode) WrapChild(_ context.Context, child fs.InodeEmbedder) fs.InodeEmbedder {
	return &faultyNode{child.(*fs.LoopbackNode), n.faults}
}

func (n *faultyNode) fails(call, name string) syscall.Errno {
	n.faults.mu.Lock()
	defer n.faults.mu.Unlock()
	if n.faults.fault == nil {
		return 0
	}
	return n.faults.fault(call, path.Join(n.Path(n.Root()), name))
}

func (n *faultyNode) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	if errno := n.fails("lookup", name); errno != 0 {
		return nil, errno
	}
	return n.LoopbackNode.Lookup(ctx, name, out)
}

func (n *faultyNode) Getattr(ctx context.Context, file fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	if errno := n.fails("stat", ""); errno != 0 {
		return errno
	}
	return n.LoopbackNode.Getattr(ctx, file, out)
}

func (n *faultyNode) OpendirHandle(ctx context.Context, flags uint32) (fs.FileHandle, uint32, syscall.Errno) {
	if errno := n.fails("list", ""); errno != 0 {
		return nil, 0, errno
	}
	return n.LoopbackNode.OpendirHandle(ctx, flags)
}

func (n *faultyNode) Open(ctx context.Context, flags uint32) (fs.FileHandle, uint32, syscall.Errno) {
	if errno := n.fails("open", ""); errno != 0 {
		return nil, 0, errno
	}
	return n.LoopbackNode.Open(ctx, flags)
}

func (n *faultyNode) Listxattr(ctx context.Context, dest []byte) (uint32, syscall.Errno) {
	if errno := n.fails("list attributes", ""); errno != 0 {
		return 0, errno
	}
	return n.LoopbackNode.Listxattr(ctx, dest)
}

func (n *faultyNode) Rename(ctx context.Context, old string, parent fs.InodeEmbedder, name string, flags uint32) syscall.Errno {
	if flags != 0 {
		if errno := n.fails("exclusive rename", name); errno != 0 {
			return errno
		}
	}
	return n.LoopbackNode.Rename(ctx, old, parent, name, flags)
}
