package array

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/blob"
)

func TestMarginCountsTheShardsThatKnowTheSize(t *testing.T) {
	r := newRig(t, 2, 1, 3)
	backendtest.Write(t, r.open(t), backendtest.Blocks(2, 100))
	for _, dir := range r[:2] {
		shard := glob(t, dir, "packs/*/*")[0]
		info, err := os.Stat(shard)
		must(t, err)
		must(t, os.Truncate(shard, info.Size()-1))
	}
	r.wantMargin(t, 0)
	_, err := r.rebuild(t, nil, nil)
	must(t, err)
	r.wantMargin(t, 1)
}

func TestMarginCountsTheDisksThatOpenTheArray(t *testing.T) {
	r := newRig(t, 2, 1, 3)
	must(t, errors.Join(os.Remove(filepath.Join(r[1], membershipFile)), os.Truncate(filepath.Join(r[2], membershipFile), 10)))
	r.wantMargin(t, 0)
	_, err := r.rebuild(t, nil, nil)
	must(t, err)
	r.wantMargin(t, 1)
}

func TestMarginLeavesOutADiskThatAnswersWithErrors(t *testing.T) {
	for _, pattern := range []string{recordsDir, blob.IndexDir, "index/*"} {
		r := newRig(t, 2, 1, 3)
		backendtest.Write(t, r.open(t), backendtest.Blocks(2, 100))
		// A link to itself fails even for root.
		broken := glob(t, r[1], pattern)[0]
		must(t, errors.Join(os.RemoveAll(broken), os.Symlink(broken, broken)))
		r.wantMargin(t, 0)
	}
}
