package cache_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func TestASecondReadFetchesNothing(t *testing.T) {
	data, dir := testkit.Bytes(1, 1<<20), t.TempDir()
	// The plain ones have the same ids, and must not answer for each other.
	for _, password := range []string{"secret", "", ""} {
		c := newClient(t, dir, password)
		c.store("f", data)
		if first, second := c.read("f", data), c.read("f", data); first == 0 || second != 0 {
			t.Errorf("the reads fetched %d and %d objects", first, second)
		}
		fsys, err := c.FS(t.Context(), "f")
		testkit.Must(t, err)
		if got, err := fs.ReadFile(fsys, "f"); !bytes.Equal(got, data) || c.fetched.Load() != 0 {
			t.Errorf("a file system fetched %d objects: %v", c.fetched.Load(), err)
		}
		if sealed := !bytes.Contains(testkit.Read(t, c.file()), data[:32]); sealed != (password != "") {
			t.Errorf("with the password %q, sealed = %v", password, sealed)
		}
	}
}

func TestDamageIsAMiss(t *testing.T) {
	data := testkit.Bytes(1, 1<<20)
	c := newClient(t, t.TempDir(), "")
	c.store("f", data)
	all := c.read("f", data)
	testkit.Flip(t, c.file(), bytes.Index(testkit.Read(t, c.file()), data[500_000:500_016]))
	if first, second := c.read("f", data), c.read("f", data); first != 1 || second != 0 {
		t.Errorf("after a flipped bit the reads fetched %d and %d objects", first, second)
	}
	for _, ruin := range [][]byte{testkit.Bytes(2, cacheSize), nil} {
		testkit.Write(t, c.file(), ruin)
		if first, second := c.read("f", data), c.read("f", data); first != all || second != 0 {
			t.Errorf("after %d bytes of ruin the reads fetched %d and %d objects of %d", len(ruin), first, second, all)
		}
	}

	testkit.Write(t, filepath.Join(c.dir, "file"), nil)
	c = newClient(t, filepath.Join(c.dir, "file"), "")
	if c.store("f", data); c.read("f", data) != all {
		t.Error("a cache that cannot be made changed what is fetched")
	}
}

func TestABadCopyIsNotKept(t *testing.T) {
	data := testkit.Bytes(1, 200<<10)
	c := newClient(t, t.TempDir(), "")
	c.store("f", data)
	c.garble.Store(true)
	if c.read("f", data); c.read("f", data) != 0 {
		t.Error("the sound copies were not kept")
	}

	c.garble.Store(false)
	c.store("lost", []byte("the only copy"))
	testkit.Corrupt(t, c.repoDir, []byte("the only copy"))
	_, err := restore.Stream(t.Context(), c.Repository, "lost", &bytes.Buffer{}, restore.Options{})
	if !errors.Is(err, repo.ErrCorrupt) || bytes.Contains(testkit.Read(t, c.file()), []byte("only copy")) {
		t.Errorf("the restore gave %v, or the corrupt block was kept", err)
	}
}

func TestLargeReadsDoNotFlushIt(t *testing.T) {
	small, large := testkit.Bytes(1, 500<<10), testkit.Bytes(2, 2*cacheSize)
	source := t.TempDir()
	for i := range 16 {
		testkit.Write(t, filepath.Join(source, "dir", fmt.Sprint(i)), large[i*cacheSize/8:][:cacheSize/8])
	}
	c := newClient(t, t.TempDir(), "")
	c.store("small", small)
	c.store("large", large)
	_, err := store.Path(t.Context(), c.Repository, source, "tree", store.Options{})
	testkit.Must(t, err)

	c.read("small", small)
	c.read("large", large)
	for _, path := range []string{"tree", "tree/dir"} {
		_, err := restore.Path(t.Context(), c.Repository, path, t.TempDir(), restore.Options{})
		testkit.Must(t, err)
	}
	if fetched := c.read("small", small); fetched != 0 {
		t.Errorf("%d objects were pushed out", fetched)
	}
}

func TestItHidesNoDamage(t *testing.T) {
	source := t.TempDir()
	testkit.Write(t, filepath.Join(source, "a telling name"), []byte("precious"))
	for _, hit := range []string{"precious", "a telling name"} {
		c := newClient(t, t.TempDir(), "")
		var notes []string
		options := store.Options{Events: repo.Events{Note: func(note string) { notes = append(notes, note) }}}
		_, err := store.Path(t.Context(), c.Repository, source, "tree", options)
		testkit.Must(t, err)
		c.read("tree/a telling name", []byte("precious"))
		testkit.Corrupt(t, c.repoDir, []byte(hit))
		c.read("tree/a telling name", []byte("precious"))

		if _, err := gc.Check(t.Context(), c.Repository, gc.CheckOptions{ReadData: 1}); !errors.Is(err, repo.ErrDamaged) {
			t.Errorf("with %q corrupt, a check gives %v", hit, err)
		}
		if hit != "precious" {
			_, err = store.Path(t.Context(), c.Repository, source, "tree", options)
			if testkit.Must(t, err); !strings.Contains(fmt.Sprint(notes), "is damaged") {
				t.Errorf("a store over a corrupt listing noted %q", notes)
			}
		}
		testkit.Must(t, os.RemoveAll(filepath.Join(c.repoDir, "packs")))
		if result, err := store.Path(t.Context(), c.Repository, source, "other", options); err != nil || result.NewBlocks != 1 {
			t.Errorf("a store of what only the cache has wrote %d blocks, %v", result.NewBlocks, err)
		}
	}
}
