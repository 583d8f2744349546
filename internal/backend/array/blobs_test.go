package array

import (
	"testing"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/blob/blobtest"
)

func TestBlobStore(t *testing.T) {
	t.Parallel()
	blobtest.Run(t, func(t *testing.T) blobtest.Open {
		r := newRig(t, 2, 1, 3)
		return func(t *testing.T) blob.Storage { return r.open(t).store }
	})
}
