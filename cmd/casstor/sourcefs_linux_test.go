package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/casstor/casstor/internal/testkit"
)

// The scripts in "source" see their directory "disk" at top/mnt, and steer it by two files:
//
//   - hook is a shell script that runs, with an entry's path, when its extended attributes
//     are listed. A store does that right after each reading. If it fails, so does the call.
//   - ctime has the change time of all files in Unix seconds, or "mtime".
func TestScriptsOnOddSources(t *testing.T) {
	needFUSE(t)
	runScripts(t, "source", func(env *testscript.Env) string {
		dir := filepath.Join(env.WorkDir, "top", "mnt")
		testkit.Must(t, os.MkdirAll(dir, 0o755))
		root, err := fs.NewLoopbackRoot(filepath.Join(env.WorkDir, "disk"))
		testkit.Must(t, err)
		var never time.Duration
		server, err := fs.Mount(dir, &sourceNode{root.(*fs.LoopbackNode), env.WorkDir}, &fs.Options{
			EntryTimeout: &never, AttrTimeout: &never,
			MountOptions: fuse.MountOptions{DirectMount: testkit.IsRoot(), DisableReadDirPlus: true},
		})
		testkit.Must(t, err)
		env.Defer(func() {
			if err := server.Unmount(); err != nil {
				t.Error(err)
			}
		})
		return filepath.Join(env.WorkDir, "repo")
	})
}

type sourceNode struct {
	*fs.LoopbackNode
	work string
}

func (n *sourceNode) WrapChild(_ context.Context, child fs.InodeEmbedder) fs.InodeEmbedder {
	return &sourceNode{child.(*fs.LoopbackNode), n.work}
}

func (n *sourceNode) Listxattr(ctx context.Context, dest []byte) (uint32, syscall.Errno) {
	if _, err := os.Stat(filepath.Join(n.work, "hook")); err == nil {
		hook := exec.Command("sh", "hook", n.Path(n.Root()))
		if hook.Dir = n.work; hook.Run() != nil {
			return 0, syscall.EIO
		}
	}
	return n.LoopbackNode.Listxattr(ctx, dest)
}

func (n *sourceNode) Getattr(ctx context.Context, file fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	errno := n.LoopbackNode.Getattr(ctx, file, out)
	if text, err := os.ReadFile(filepath.Join(n.work, "ctime")); err == nil {
		out.Ctime, out.Ctimensec = out.Mtime, out.Mtimensec
		if seconds, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
			out.Ctime, out.Ctimensec = seconds, 0
		}
	}
	return errno
}
