package sorted

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

func TestOrderIsTheSameInMemoryAndOnDisk(t *testing.T) {
	path := t.TempDir()
	var want []fsys.Child
	for i := range 300 {
		child := fsys.Child{Name: fmt.Sprint(i * 7919 % 1000), Type: tree.Type(i % 3)}
		name := filepath.Join(path, child.Name)
		err := [...]func() error{
			func() error { return os.Symlink("x", name) },
			func() error { return os.WriteFile(name, nil, 0o600) },
			func() error { return os.Mkdir(name, 0o700) },
		}[child.Type]()
		if err != nil {
			t.Fatal(err)
		}
		want = append(want, child)
	}
	slices.SortFunc(want, byName)
	dir, err := fsys.OpenDir(path)
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	for _, limit := range []int{memoryLimit, 1000, 1} {
		children, err := read(t.Context(), dir, limit)
		if err != nil {
			t.Fatal(err)
		}
		var got []fsys.Child
		child, err := children.Next()
		for ; err == nil; child, err = children.Next() {
			got = append(got, child)
		}
		if !errors.Is(err, io.EOF) || !slices.Equal(got, want) || (children.spill == nil) != (limit == memoryLimit) {
			t.Errorf("limit %d: got %v, %v", limit, got, err)
		}
		children.Close()
	}
}
