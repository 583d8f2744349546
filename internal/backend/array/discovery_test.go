package array

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend/backendtest"
)

func wantRefused(t *testing.T, dir, want string) {
	t.Helper()
	if _, err := openRig(t.Context(), dir); err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("opening %s = %v, want %q", dir, err, want)
	}
}

// copied returns the first disk of a copy of the whole array.
func (r rig) copied(t *testing.T) string {
	t.Helper()
	elsewhere := t.TempDir()
	must(t, os.CopyFS(elsewhere, os.DirFS(filepath.Dir(r[0]))))
	return filepath.Join(elsewhere, filepath.Base(r[0]))
}

func TestCopyBesideTheOriginalIsRefused(t *testing.T) {
	r := newRig(t, 2, 1, 3)
	for _, dir := range r {
		must(t, os.CopyFS(dir+"-copy", os.DirFS(dir)))
	}
	wantRefused(t, r[0]+"-copy", "is a copy")
	must(t, os.RemoveAll(r[0]))
	rig{r[0] + "-copy"}.wantMargin(t, 1)
}

func TestCopyStaysApartAfterTheOriginalHasReplacedDisks(t *testing.T) {
	for _, evicted := range []int{1, 3} {
		r := newRig(t, 2, 1, 3)
		copied := rig{r.copied(t)}
		_, err := r.rebuild(t, r[:evicted], []string{t.TempDir(), t.TempDir(), t.TempDir()}[:evicted])
		must(t, err)
		backendtest.Write(t, copied.open(t), backendtest.Blocks(2, 10))
		backendtest.WantInventory(t, r.open(t), nil)
	}
}

func TestCopyOfAnEvictedDiskDoesNotLeadToTheOriginal(t *testing.T) {
	for _, away := range [][]int{nil, {0}} {
		r := newRig(t, 2, 1, 3)
		remount := r.unmount(t, away...)
		_, err := r.rebuild(t, r[:1], []string{r[0] + "-new"})
		must(t, err)
		remount()
		wantRefused(t, r.copied(t), "was evicted")
		r.wantMargin(t, 1)
	}
}

func TestDisksThatTradeParentsAreNoCopy(t *testing.T) {
	p, q := filepath.Join(t.TempDir(), "p"), filepath.Join(t.TempDir(), "q")
	r := rig{filepath.Join(p, "a"), filepath.Join(p, "b"), filepath.Join(q, "a"), filepath.Join(q, "b")}
	first := newRig(t, 3, 1, 4)
	_, err := first.rebuild(t, first, r)
	must(t, errors.Join(err, os.Rename(p, p+"x"), os.Rename(q, p), os.Rename(p+"x", q)))
	r.wantMargin(t, 1)
}
