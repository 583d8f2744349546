package main

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/text/unicode/norm"

	"github.com/casstor/casstor/internal/testkit"
)

// The scripts in "exfat" have at $FS a file system that, like a Mac's memory stick, ignores
// case and the composition of accents, and has no extended attributes.
func TestScriptsOnExFAT(t *testing.T) {
	needFUSE(t)
	mounted := mountCaseless(t, t.TempDir())
	runScripts(t, "exfat", func(env *testscript.Env) string {
		env.Setenv("FS", mounted)
		return filepath.Join(env.WorkDir, "repo")
	})
}

func mountCaseless(t *testing.T, backing string) string {
	root, err := fs.NewLoopbackRoot(backing)
	testkit.Must(t, err)
	var never time.Duration
	dir, options := t.TempDir(), &fs.Options{
		EntryTimeout: &never, AttrTimeout: &never,
		MountOptions: fuse.MountOptions{DirectMount: testkit.IsRoot(), DisableReadDirPlus: true, DisableXAttrs: true},
	}
	caseless := &caselessFS{RawFileSystem: fs.NewNodeFS(root, options), paths: map[uint64]string{fuse.FUSE_ROOT_ID: backing}}
	server, err := fuse.NewServer(caseless, dir, &options.MountOptions)
	testkit.Must(t, err)
	go server.Serve()
	testkit.Must(t, server.WaitMount())
	t.Cleanup(func() { testkit.Must(t, server.Unmount()) })
	return dir
}

// caselessFS gives each name the spelling that the backing directory has for it.
type caselessFS struct {
	fuse.RawFileSystem

	mu sync.Mutex
	// paths has the backing path of each node. No directory may be renamed.
	paths map[uint64]string
}

func (c *caselessFS) respell(dir uint64, name string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	entries, _ := os.ReadDir(c.paths[dir]) // the call itself then fails
	for _, entry := range entries {
		if strings.EqualFold(norm.NFC.String(entry.Name()), norm.NFC.String(name)) {
			return entry.Name()
		}
	}
	return name
}

func (c *caselessFS) remember(status fuse.Status, dir uint64, name string, out *fuse.EntryOut) fuse.Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	if status.Ok() {
		c.paths[out.NodeId] = filepath.Join(c.paths[dir], name)
	}
	return status
}

func (c *caselessFS) Lookup(cancel <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	name = c.respell(in.NodeId, name)
	return c.remember(c.RawFileSystem.Lookup(cancel, in, name, out), in.NodeId, name, out)
}

func (c *caselessFS) Mkdir(cancel <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return c.remember(c.RawFileSystem.Mkdir(cancel, in, name, out), in.NodeId, name, out)
}

func (c *caselessFS) Unlink(cancel <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return c.RawFileSystem.Unlink(cancel, in, c.respell(in.NodeId, name))
}

func (c *caselessFS) Rmdir(cancel <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return c.RawFileSystem.Rmdir(cancel, in, c.respell(in.NodeId, name))
}

func (c *caselessFS) Rename(cancel <-chan struct{}, in *fuse.RenameIn, old, name string) fuse.Status {
	return c.RawFileSystem.Rename(cancel, in, c.respell(in.NodeId, old), c.respell(in.Newdir, name))
}
