package dir_test

import (
	"testing"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/blob/blobtest"
	"github.com/casstor/casstor/internal/backend/dir"
)

func TestBlobStore(t *testing.T) {
	blobtest.Run(t, func(t *testing.T) blobtest.Open {
		root := t.TempDir()
		s, err := dir.Create(root, nil)
		if err == nil {
			err = s.PutIfAbsent(t.Context(), blob.ConfigName, []byte("{}"))
		}
		if err != nil {
			t.Fatal(err)
		}
		return func(t *testing.T) blob.Storage {
			s, err := dir.Open(root, nil)
			if err != nil {
				t.Fatal(err)
			}
			return s
		}
	})
}
