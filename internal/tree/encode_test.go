package tree

import (
	"errors"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
)

func TestNoEntryIsListedThatAReaderWouldRefuse(t *testing.T) {
	listing, err := (&Entry{Type: File, Name: "a"}).AppendReadable(nil)
	if err != nil || len(listing) == 0 {
		t.Fatalf("a plain entry gave %x, %v", listing, err)
	}
	for _, e := range []Entry{
		{Type: File, Name: "b", ModTime: Time{Nsec: maxNsec + 1}},
		{Type: File, Name: "b", Xattrs: []Xattr{{Name: "user.b"}, {Name: "user.a"}}},
		{Type: Symlink, Name: "b"},
		{Type: File, Name: "b/c"},
	} {
		if after, err := e.AppendReadable(listing); err == nil || errors.Is(err, object.ErrDamaged) || len(after) != len(listing) {
			t.Errorf("%+v gave %x, %v", e, after, err)
		}
	}
}
