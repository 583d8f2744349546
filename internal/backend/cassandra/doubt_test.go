package cassandra_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func TestUnchangedFilesAreAskedAboutOnlyInDoubt(t *testing.T) {
	t.Parallel()
	const files = 3000
	dir, last := t.TempDir(), testkit.Bytes(files, 5*testkit.BlockSize)
	for i := range files {
		path, data := filepath.Join(dir, fmt.Sprintf("%02d", i/100), fmt.Sprint(i)), testkit.Prose(uint64(i), 100)
		if i == files-1 {
			data = last
		}
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, data, 0o600))
	}
	s := newSliced(t)
	time.Sleep(1100 * time.Millisecond) // or the files are too young to be trusted
	storeTree := func() (store.Result, int64) {
		var requests atomic.Int64
		result, err := store.Path(driver.WithTrace(t.Context(), func(driver.Request) { requests.Add(1) }), s.other, dir, "tree", store.Options{})
		must(t, err)
		return result, requests.Load()
	}
	first, _ := storeTree()
	wantCheap := func() {
		t.Helper()
		if again, requests := storeTree(); requests > 80 || again.Blocks != first.Blocks || again.UnchangedFiles != files {
			t.Errorf("%d requests gave %+v, after %+v", requests, again, first)
		}
	}
	wantCheap()

	t.Log("a repair has the next store heal the last file")
	id := testkit.Inner(s.other).Keys().Blocks.Sum(last[:testkit.Inner(s.other).Cutter().Cut(last)])
	for _, table := range []string{"_meta.existing_blocks", "_data.blocks"} { // at the end of the first epoch
		cql(t, s.session, "DELETE FROM "+slicedName+table+" USING TIMESTAMP ? WHERE block_hash = ?", int64(3<<cassandra.ClockBits-1), id[:])
	}
	_, err := gc.Repair(t.Context(), s.other, gc.RepairOptions{})
	wantIs(t, err, repo.ErrDamaged)
	if healed, _ := storeTree(); healed.NewBlocks != 1 {
		t.Errorf("the store gave %+v", healed)
	}
	s.wantWhole(t)
	_, err = gc.Run(t.Context(), s.other, gc.Options{})
	must(t, err)
	wantCheap()
}

func storeReportsALoss(t *testing.T, s *sliced) {
	dir, warnings := t.TempDir(), ""
	testkit.Write(t, filepath.Join(dir, "file"), testkit.Bytes(1, 4*testkit.BlockSize))
	time.Sleep(1100 * time.Millisecond) // or the file is too young to be trusted
	storeTree := func() {
		_, err := store.Path(t.Context(), s.other, dir, "tree", store.Options{Events: repo.Events{Warning: func(text string) { warnings += text }}})
		must(t, err)
	}
	storeTree()
	storeTree()
	s.wantVouching(t, true)
	cql(t, s.session, "TRUNCATE "+slicedName+"_meta.existing_blocks")
	storeTree()
	if s.wantVouching(t, false); strings.Count(warnings, "run check") != 1 {
		t.Errorf("the warnings are %q", warnings)
	}
	s.wantWhole(t)
}

func leavingEndsTheTrust(t *testing.T, s *sliced) {
	s.store(t, "a", []byte("a"))
	_, err := gc.Run(t.Context(), s.other, gc.Options{})
	must(t, err)
	s.wantVouching(t, true)
	must(t, s.cleaning.RecordLeaving(t.Context(), "lost"))
	s.wantVouching(t, false)
}
