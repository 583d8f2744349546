package browse_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

func linkedTree(t *testing.T, links map[string]string) (r *repo.Repository) {
	source := t.TempDir()
	for _, name := range []string{"top", "a/b/c/deep", "a/b/mid", "a/caf\xe9/x\xff", "icon@2"} {
		testkit.Write(t, filepath.Join(source, name), []byte(name))
	}
	testkit.Write(t, filepath.Join(source, "a/blocks"), testkit.Bytes(1, 20<<10))
	testkit.Write(t, filepath.Join(source, "empty"), nil)
	testkit.Sparse(t, filepath.Join(source, "sparse"), 16<<10, 8<<10)
	testkit.Must(t, os.Mkdir(filepath.Join(source, "bare"), 0o700))
	testkit.Must(t, unix.Mkfifo(filepath.Join(source, "fifo"), 0o600))
	for name, target := range links {
		testkit.Must(t, os.Symlink(target, filepath.Join(source, name)))
	}
	r, _ = testkit.NewRepo(t)
	storeTree(t, r, "in/tree", source)
	return r
}

func TestConformance(t *testing.T) {
	r := linkedTree(t, map[string]string{"link": "a/b", "a/b/up": "../blocks"})
	testkit.Must(t, fstest.TestFS(fileSystem(t, r, "in/tree"), "a/b/c/deep", "a/caf\xe9/x\xff", "sparse", "fifo", "bare", "link"))
	testkit.Must(t, fstest.TestFS(fileSystem(t, r, "in/tree@1/a/b/c"), "deep"))
	testkit.Must(t, fstest.TestFS(fileSystem(t, r, "in/tree/top"), "top"))
	testkit.Must(t, fstest.TestFS(fileSystem(t, r, "in/tree/bare")))
	for path, want := range map[string]error{"in": repo.ErrFolder, "in/tree@2": repo.ErrNotFound, "in/tree/no": repo.ErrNotFound} {
		if _, err := r.FS(t.Context(), path); !errors.Is(err, want) {
			t.Errorf("FS(%s): %v, want %v", path, err, want)
		}
	}
}

func TestLinksStayInside(t *testing.T) {
	r := linkedTree(t, map[string]string{
		"c": "a/b/c/", "a/b/c/up": "../mid", "a/b/c/top": "../../.././top", "physical": "c/../mid",
		"absolute": "/top", "out": "../tree/top", "dangling": "none", "through": "top/", "loop": "loop",
	})
	fsys := fileSystem(t, r, "in/tree")
	for name, want := range map[string]string{"c/deep": "a/b/c/deep", "c/up": "a/b/mid", "c/top": "top", "physical": "a/b/mid"} {
		if got, err := fs.ReadFile(fsys, name); err != nil || string(got) != want {
			t.Errorf("%s holds %q, %v; want %q", name, got, err, want)
		}
	}
	for _, name := range []string{"absolute", "out", "dangling", "through", "top/below", "none"} {
		if _, err := fsys.Open(name); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("open %s: %v, want that it does not exist", name, err)
		}
	}
	if _, err := fsys.Open("none"); !os.IsNotExist(err) {
		t.Errorf("os.IsNotExist does not know %v", err)
	}
	if _, err := fsys.Open("loop"); err == nil || !strings.Contains(err.Error(), "symbolic links") {
		t.Errorf("open loop: %v", err)
	}
	if target, err := fs.ReadLink(fsys, "absolute"); target != "/top" {
		t.Errorf("the link reads %q, %v", target, err)
	}
	if _, err := fileSystem(t, r, "in/tree/a").Open("b/c/top"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a link out of a directory's file system: %v", err)
	}
}

func TestHolesReadAsZeros(t *testing.T) {
	source := filepath.Join(t.TempDir(), "sparse")
	testkit.Sparse(t, source, 1<<40, 1<<39)
	r, _ := testkit.NewRepo(t)
	storeTree(t, r, "sparse", source)
	got, want := testkit.Bytes(7, 3<<12), make([]byte, 3<<12)
	copy(want[1<<12:], testkit.Bytes(1<<27, 1<<12))
	if _, err := open(t, fileSystem(t, r, "sparse"), "sparse").ReadAt(got, 1<<39-1<<12); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the data between two holes is wrong: %v", err)
	}
}
