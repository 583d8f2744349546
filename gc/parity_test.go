package gc_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/bits"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

// array is the directory that holds a repository's disks: d0, d1 and so on.
type array string

func (a array) disk(i int) string { return filepath.Join(string(a), fmt.Sprint("d", i)) }

func isDisk(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, "disks"))
	return err == nil
}

func newArray(t *testing.T, data, parity int) array {
	a, options := array(t.TempDir()), repo.InitOptions{BlockSize: testkit.BlockSize, Parity: fmt.Sprint(data, "+", parity)}
	for i := range data + parity {
		options.Disks = append(options.Disks, a.disk(i))
	}
	r, err := repo.Init(t.Context(), a.disk(0), options)
	testkit.Must(t, err)
	testkit.Must(t, r.Close())
	return a
}

// openWith goes by the first disk that is there. hook, if set, sees every change.
func (a array) openWith(t *testing.T, hook disk.Hook) *repo.Repository {
	t.Helper()
	first := 0
	for first < 9 && !isDisk(a.disk(first)) {
		first++
	}
	b, err := local.Open(t.Context(), a.disk(first), local.WithSizes(150_000, 30), unsynced(hook))
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, b.Close()) })
	return testkit.On(t, b)
}

func (a array) open(t *testing.T) *repo.Repository { return a.openWith(t, nil) }

// unmount empties the mount points of the disks whose bits are set. They must still be
// empty at remount.
func (a array) unmount(t *testing.T, disks uint) (remount func()) {
	each := func(change func(dir string) error) {
		for i := range bits.Len(disks) {
			if disks>>i&1 == 1 {
				testkit.Must(t, change(a.disk(i)))
			}
		}
	}
	each(func(dir string) error { return errors.Join(os.Rename(dir, dir+".away"), os.Mkdir(dir, 0o700)) })
	return func() {
		each(func(dir string) error { return errors.Join(os.Remove(dir), os.Rename(dir+".away", dir)) })
	}
}

// spoil changes every file of a disk that has bytes.
func (a array) spoil(t *testing.T, disk int, change func([]byte) []byte) {
	testkit.Must(t, filepath.WalkDir(a.disk(disk), func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			if data := testkit.Read(t, path); len(data) > 0 {
				testkit.Write(t, path, change(data))
			}
		}
		return err
	}))
}

func flipMiddle(data []byte) []byte {
	data[len(data)/2] ^= 0x10
	return data
}

func wantSurvives(t *testing.T, r *repo.Repository, readData float64, want int) {
	t.Helper()
	if got, err := gc.Check(t.Context(), r, gc.CheckOptions{ReadData: readData}); err != nil || got.Protection.SurvivesLosses != want {
		t.Fatalf("the check gave %+v, %v, want %d more losses", got.Protection, err, want)
	}
}

func repair(t *testing.T, r *repo.Repository, options gc.RepairOptions) gc.RepairResult {
	t.Helper()
	result, err := gc.Repair(t.Context(), r, options)
	if err != nil || result.DroppedBlocks != 0 {
		t.Fatalf("the repair gave %+v, %v", result, err)
	}
	return result
}

func sampleFiles() files {
	return files{"large": testkit.Bytes(1, 250_000), "dir/small": []byte("small"), "dir/empty": nil}
}

func TestEveryChoiceOfThreeLostDisks(t *testing.T) {
	t.Parallel()
	a, f, choices := newArray(t, 6, 3), sampleFiles(), 0
	storeFiles(t, a.open(t), "hosts/x", f)
	wantSurvives(t, a.open(t), 1, 3)
	for lost := range uint(1 << 9) {
		if bits.OnesCount(lost) == 3 {
			remount := a.unmount(t, lost)
			t.Run(fmt.Sprintf("%09b", lost), func(t *testing.T) { wantFiles(t, a.open(t), "hosts/x", f) })
			remount()
			choices++
		}
	}
	if a.unmount(t, 0b111); choices != 84 {
		t.Errorf("%d choices were tried", choices)
	}
	wantSurvives(t, a.open(t), 1, 0)
}

func TestFlippedBitsAndTruncationAreReadThroughAndRepaired(t *testing.T) {
	t.Parallel()
	a, f := newArray(t, 6, 3), sampleFiles()
	storeFiles(t, a.open(t), "x", f)
	a.spoil(t, 0, flipMiddle)
	a.spoil(t, 4, func(data []byte) []byte { return data[:len(data)/3] })
	a.spoil(t, 8, func([]byte) []byte { return nil })
	wantFiles(t, a.open(t), "x", f)
	wantSurvives(t, a.open(t), 0, 1)
	wantSurvives(t, a.open(t), 1, 0)

	if got := repair(t, a.open(t), gc.RepairOptions{}); got.RebuiltShards < 9 || got.Protection.WeakBlocks != 0 {
		t.Errorf("the repair gave %+v", got)
	}
	wantSurvives(t, a.open(t), 1, 3)
	a.unmount(t, 0b1110)
	wantFiles(t, a.open(t), "x", f)
}

func TestFourthLossIsDamageAndNeverWrongBytes(t *testing.T) {
	t.Parallel()
	a, f := newArray(t, 6, 3), sampleFiles()
	storeFiles(t, a.open(t), "x", f)
	wantDamaged := func() {
		t.Helper()
		r, dest := a.open(t), t.TempDir()
		_, restoreErr := restore.Path(t.Context(), r, "x", dest, restore.Options{})
		checked, checkErr := gc.Check(t.Context(), r, gc.CheckOptions{ReadData: 1})
		if !errors.Is(restoreErr, repo.ErrDamaged) || !errors.Is(checkErr, repo.ErrDamaged) || checked.Protection.SurvivesLosses >= 0 {
			t.Fatalf("the restore gave %v, and the check %+v, %v", restoreErr, checked.Protection, checkErr)
		}
		for name, want := range f {
			if got, err := os.ReadFile(filepath.Join(dest, name)); err == nil && !bytes.Equal(got, want) {
				t.Fatalf("%s was restored wrong", name)
			}
		}
	}
	for _, lost := range []uint{0b1111, 0b111100000, 0b10101010} {
		remount := a.unmount(t, lost)
		wantDamaged()
		if _, err := gc.Repair(t.Context(), a.open(t), gc.RepairOptions{}); !errors.Is(err, repo.ErrDamaged) {
			t.Errorf("the repair gave %v", err)
		}
		remount()
	}
	wantSurvives(t, a.open(t), 1, 3)

	// With three away, a flipped bit is a fourth loss. Repair must leave it for their return.
	remount := a.unmount(t, 0b111)
	a.spoil(t, 5, flipMiddle)
	wantDamaged()
	if got, err := gc.Repair(t.Context(), a.open(t), gc.RepairOptions{}); err == nil || got.DroppedBlocks != 0 {
		t.Errorf("the repair gave %+v, %v", got, err)
	}
	remount()
	repair(t, a.open(t), gc.RepairOptions{})
	wantFiles(t, a.open(t), "x", f)
	wantSurvives(t, a.open(t), 1, 3)
}

func TestRowsBeyondRepairAreDroppedAndHealedByTheNextStore(t *testing.T) {
	t.Parallel()
	a, f := newArray(t, 2, 1), sampleFiles()
	storeFiles(t, a.open(t), "x", f)
	shards, _ := filepath.Glob(filepath.Join(string(a), "d[01]/packs/*/*"))
	for _, shard := range shards {
		if data := testkit.Read(t, shard); len(data) > 40_000 {
			testkit.Write(t, shard, flipMiddle(data))
		}
	}
	if got, err := gc.Repair(t.Context(), a.open(t), gc.RepairOptions{}); !errors.Is(err, repo.ErrDamaged) || got.DroppedBlocks == 0 || got.DroppedBlocks > got.Blocks/2 {
		t.Fatalf("the repair gave %+v, %v", got, err)
	}
	storeFiles(t, a.open(t), "x", f)
	wantFiles(t, a.open(t), "x@1", f)
	wantSurvives(t, a.open(t), 1, 1)
}

func TestDiskThatMissedStoresAndRemovalsChangesNothing(t *testing.T) {
	t.Parallel()
	a, one, two := newArray(t, 2, 1), files{"a": testkit.Bytes(1, 50_000)}, files{"a": testkit.Bytes(2, 50_000)}
	whole := a.open(t)
	storeFiles(t, whole, "x", one)
	remount := a.unmount(t, 0b001)
	short := a.open(t)
	if storeFiles(t, short, "x", two); whole.ReducedProtection() != "" || short.ReducedProtection() == "" {
		t.Errorf("with every disk the store gave %q, and with one away %q", whole.ReducedProtection(), short.ReducedProtection())
	}
	storeFiles(t, a.open(t), "x", two)
	remove(t, a.open(t), "x@1", "x@3")
	if _, err := gc.Run(t.Context(), a.open(t), gc.Options{}); err == nil {
		t.Error("a cleanup ran with a disk away")
	}
	if _, err := gc.Repair(t.Context(), a.open(t), gc.RepairOptions{}); !errors.Is(err, repo.ErrIncomplete) {
		t.Errorf("the repair gave %v", err)
	}
	remount()
	wantSurvives(t, a.open(t), 0, 0)
	clean(t, a.open(t))
	repair(t, a.open(t), gc.RepairOptions{})

	a.unmount(t, 0b010)
	storeFiles(t, a.open(t), "x", one)
	if got := listed(t, a.open(t)); !slices.Equal(got, []string{"x@2", "x@4"}) {
		t.Errorf("the versions are %v", got)
	}
	wantFiles(t, a.open(t), "x@2", two)
	wantFiles(t, a.open(t), "x@4", one)
}

func TestWritersStoreTheSameBlocksAtOnce(t *testing.T) {
	t.Parallel()
	a, f := newArray(t, 2, 1), sampleFiles()
	source := f.lay(t)
	var writers errgroup.Group
	for range 4 {
		r := a.open(t)
		writers.Go(func() error {
			_, err := store.Path(t.Context(), r, source, "hosts/x", store.Options{})
			return err
		})
	}
	testkit.Must(t, writers.Wait())
	clean(t, a.open(t))
	if s := measure(t, a.open(t), ""); s.Versions != 4 || s.ReclaimableBytes != 0 || s.Overhead() < 1.5 || s.Overhead() > 1.55 {
		t.Errorf("the repository holds %+v", s)
	}
	a.unmount(t, 0b100)
	for _, path := range listed(t, a.open(t)) {
		wantFiles(t, a.open(t), path, f)
	}
}

func TestModelWithParity(t *testing.T) {
	t.Parallel()
	testModel(t, hooked(newArray(t, 2, 1).openWith, 6), 1, 40)
}
