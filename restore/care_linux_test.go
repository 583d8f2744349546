package restore_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/restore"
)

func TestRerunFinishesTheDirectoriesOfAnInterruptedRestore(t *testing.T) {
	for _, options := range []restore.Options{{}, {Overwrite: true, Include: []string{"file"}}} {
		plain, _ := testkit.NewRepo(t)
		source, dest, data := t.TempDir(), filepath.Join(t.TempDir(), "out"), []byte("content")
		testkit.Write(t, filepath.Join(source, "a", "b", "file"), data)
		storeAs(t, plain, source, "x")

		ctx, interrupt := context.WithCancel(t.Context())
		block := testkit.Inner(plain).Keys().Blocks.Sum(data)
		r := testkit.Watch{OnGet: func(_ context.Context, refs []object.Ref) error {
			if slices.ContainsFunc(refs, func(ref object.Ref) bool { return ref.ID == block }) {
				interrupt()
			}
			return nil
		}}.Over(t, plain)
		_, err := restore.Path(ctx, r, "x", dest, options)
		if interrupt(); !errors.Is(err, context.Canceled) {
			t.Fatalf("an interrupted restore gave %v", err)
		}
		restoreTo(t, plain, "x", dest, options)
		testkit.WantSame(t, testkit.Snap(t, source), dest)
	}
}

func TestDryRunForeseesNoChangeOnlyOverTheSameTree(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	dest := filepath.Join(testkit.Dir(t), "out")
	for seed := range uint64(4) {
		source := testkit.Dir(t)
		testkit.RandomTree(t, source, 100+seed)
		storeAs(t, r, source, "x")
		dry := restore.Options{Overwrite: true, Delete: true, DryRun: true}
		if got := restoreTo(t, r, "x", dest, dry); got.Changes == 0 {
			t.Errorf("seed %d: no change is foreseen over another tree", seed)
		}
		restoreTo(t, r, "x", dest, restore.Options{Overwrite: true, Delete: true})
		dry.Events.Note = func(note string) { t.Errorf("seed %d: over the same tree, %q", seed, note) }
		restoreTo(t, r, "x", dest, dry)
	}
}

// The first release recorded neither what it left out, nor which files it could not read.
func TestNothingIsDeletedOnWhatAVersionDoesNotRecord(t *testing.T) {
	for want, c := range map[string]struct {
		skipped      int64
		keepExcluded bool
	}{"left out is not recorded": {0, true}, "did not record which": {1, false}} {
		f, dest := newForger(t), t.TempDir()
		version := catalog.Version{Name: "x", Root: f.dir("", f.file("a", object.Ref{})), Skipped: c.skipped}
		testkit.Must(t, errors.Join(catalog.Of(testkit.Inner(f.r)).Commit(t.Context(), f.writer, &version), f.writer.Close()))
		testkit.Write(t, filepath.Join(dest, "only copy"), nil)
		_, err := restore.Path(t.Context(), f.r, "x", dest, restore.Options{Overwrite: true, Delete: true, KeepExcluded: c.keepExcluded})
		if _, lost := os.Stat(filepath.Join(dest, "only copy")); err == nil || !strings.Contains(err.Error(), want) || lost != nil {
			t.Errorf("the restore gave %v, and the file gives %v", err, lost)
		}
	}
}
