package sorted

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/casstor/casstor/internal/fs/fsys"
)

type numbered int

func (n numbered) Children(visit func(fsys.Child) error) (err error) {
	for i := 0; i < int(n) && err == nil; i++ {
		err = visit(fsys.Child{Name: fmt.Sprint(i)})
	}
	return err
}

func TestShortTemporaryFileIsNotTheEnd(t *testing.T) {
	children, err := read(t.Context(), numbered(10000), 100<<10)
	if err != nil {
		t.Fatal(err)
	}
	defer children.Close()
	for err = children.spill.Truncate(children.end / 2); err == nil; {
		_, err = children.Next()
	}
	if errors.Is(err, io.EOF) {
		t.Error("half of the names passed for all")
	}
}
