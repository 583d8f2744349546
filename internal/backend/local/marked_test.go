package local

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/blob"
)

// A cleanup on a full disk punches out spare copies, and may also mark the pack of the one that stays.
func TestHolesAreFilledFromOtherMarkedPacks(t *testing.T) {
	const size = 1000
	dir, objects := create(t), backendtest.Blocks(3, size)
	backendtest.Write(t, open(t, dir), objects)
	first, second := glob(t, dir, "packs/*/*")[0], filepath.Join(dir, string(blob.PackName(blob.NewID())))
	whole, err := os.ReadFile(first)
	must(t, err)
	must(t, os.MkdirAll(filepath.Dir(second), 0o700))
	for i, pack := range []string{first, second} {
		punched := slices.Clone(whole)
		clear(punched[i*size:][:size])
		must(t, os.RemoveAll(pack))
		must(t, os.WriteFile(pack, punched, 0o600))
		must(t, os.WriteFile(pack+blob.MarkSuffix, nil, 0o600))
	}

	for range 2 { // the second finds what both have passed on
		if swept := backendtest.SweepOnce(t, open(t, dir), backendtest.Keeping(objects)); !swept.Complete {
			t.Errorf("the sweep gave %+v", swept)
		}
		if marks := glob(t, dir, "packs/*/*"+blob.MarkSuffix); marks != nil {
			t.Errorf("%q are left", marks)
		}
		backendtest.WantReadable(t, open(t, dir), objects)
	}
	backendtest.WantInventory(t, open(t, dir), objects)
}
