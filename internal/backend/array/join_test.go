package array

import (
	"errors"
	"os"
	"testing"

	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/usage"
)

func flipMiddleOf(t *testing.T, file string) {
	t.Helper()
	data, err := os.ReadFile(file)
	must(t, err)
	data[len(data)/2] ^= 1
	must(t, os.WriteFile(file, data, 0o600))
}

func TestAwaitedDiskSuppliesTheRowsThatItsReplacementLacks(t *testing.T) {
	r, objects, fresh := newRig(t, 2, 1, 3), backendtest.Blocks(2, 100_000), t.TempDir()
	backendtest.Write(t, r.open(t), objects)
	remount := r.unmount(t, 0)
	flipMiddleOf(t, glob(t, r[1], "packs/*/*")[0])
	if _, err := r.rebuild(t, r[:1], []string{fresh}); !errors.Is(err, object.ErrDamaged) {
		t.Fatalf("evicting = %v", err)
	}
	remount()
	backendtest.WantReadable(t, r.open(t), objects)
	_, err := r.rebuild(t, nil, nil)
	must(t, err)
	r.wantMargin(t, 1)
	r.unmount(t, 2)
	backendtest.WantReadable(t, r.open(t), objects)
}

func TestDiskWithTheLastIntactRecordIsAwaited(t *testing.T) {
	r, fresh := newRig(t, 2, 1, 3), t.TempDir()
	must(t, r.open(t).CreateRecord(t.Context(), slot("1"), []byte("version")))
	remount := r.unmount(t, 0)
	for _, dir := range r[1:] {
		flipMiddleOf(t, glob(t, dir, copyPath(blob.RecordName(slot("1"))))[0])
	}
	if _, err := r.rebuild(t, r[:1], []string{fresh}); !errors.Is(err, object.ErrDamaged) {
		t.Fatalf("evicting = %v", err)
	}
	remount()
	_, err := r.rebuild(t, nil, nil)
	must(t, err)
	r.wantRecord(t, slot("1"), "version")
	r.wantMargin(t, 1)
}

func TestEvictingWhatNeverWasADiskFails(t *testing.T) {
	r, fresh, copied := newRig(t, 2, 1, 3), t.TempDir(), t.TempDir()
	must(t, os.CopyFS(copied, os.DirFS(r[0])))
	for _, c := range [][2][]string{{{fresh}, r[:1]}, {{copied}, nil}} {
		if _, err := r.rebuild(t, c[0], c[1]); !errors.Is(err, usage.Err) {
			t.Errorf("evicting %q for %q = %v", c[0], c[1], err)
		}
	}
}
