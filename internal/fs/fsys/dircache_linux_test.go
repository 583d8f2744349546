package fsys

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestClosedDirectoryIsNotTakenForAnother(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	top := t.TempDir()
	at := func(name string) string { return filepath.Join(top, name) }
	must(errors.Join(os.MkdirAll(at("a/inside"), 0o755), os.Mkdir(at("b"), 0o755)))
	root, err := OpenDir(top)
	must(err)
	defer root.Close()
	root.handle.cache.limit = 1
	a, err := root.OpenDir("a")
	must(err)
	defer a.Close()
	b, err := root.OpenDir("b")
	must(err)
	defer b.Close()

	must(os.Rename(at("a"), at("moved")))
	for _, replace := range []func() error{
		func() error { return nil },
		func() error { return os.MkdirAll(at("a/inside"), 0o755) },
		func() error { return errors.Join(os.RemoveAll(at("a")), os.Symlink("moved", at("a"))) },
	} {
		must(replace())
		if _, err := a.Lstat("inside"); err == nil || errors.Is(err, fs.ErrNotExist) {
			t.Errorf("a look into the moved directory gave %v", err)
		}
	}
	must(errors.Join(os.Remove(at("a")), os.Rename(at("moved"), at("a"))))
	_, err = a.Lstat("inside")
	must(err)
}
