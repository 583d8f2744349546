package array

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/usage"
)

func TestRebuildReconstructsTheWeakestFirstAndGoesOnWhereItStopped(t *testing.T) {
	r := newRig(t, 3, 2, 5)
	backendtest.Write(t, r.open(t, WithSizes(1, 100)), backendtest.Blocks(6, 1000))
	for _, shard := range glob(t, r[0], "packs/*/*") {
		must(t, os.Remove(shard))
	}
	must(t, os.Remove(glob(t, r[1], "packs/*/*")[4]))
	r.wantMargin(t, 0)

	// A file is paced once as it is verified, and once as it is written.
	stopped, calls := errors.New("stopped"), 0
	done, err := r.open(t).Rebuild(t.Context(), backend.Rebuild{Pace: func(context.Context, int) error {
		if calls++; calls > 2 {
			return stopped
		}
		return nil
	}})
	if !errors.Is(err, stopped) || done.Shards != 2 {
		t.Fatalf("the first rebuild = %+v, %v", done, err)
	}
	r.wantMargin(t, 1)
	if done, err := r.rebuild(t, nil, nil); err != nil || done.Shards != 5 {
		t.Fatalf("the second rebuild = %+v, %v", done, err)
	}
	r.wantMargin(t, 2)
}

func TestDiskThatIsOnlyAwayIsNotRebuilt(t *testing.T) {
	r := newRig(t, 3, 2, 5)
	backendtest.Write(t, r.open(t, WithSizes(1, 100)), backendtest.Blocks(6, 1000))
	remount := r.unmount(t, 1)
	if done, err := r.rebuild(t, nil, nil); err != nil || done.Shards != 0 {
		t.Fatalf("Rebuild = %+v, %v", done, err)
	}
	// Another one that is replaced meanwhile gets its own shards, and not those of the first.
	must(t, os.RemoveAll(r[3]))
	_, err := r.rebuild(t, nil, r[3:4])
	must(t, err)
	remount()
	r.wantMargin(t, 2)
}

func TestEvictedDiskThatReturnsHasNoSay(t *testing.T) {
	r, fresh := newRig(t, 2, 1, 3), t.TempDir()
	r.leaveOn(t, "d0", slot("1"), "dead")
	remount := r.unmount(t, 0)
	for range 2 {
		_, err := r.rebuild(t, r[:1], []string{fresh})
		must(t, err)
	}
	remount()
	a := r.open(t)
	if _, err := a.ReadRecord(t.Context(), slot("1")); !errors.Is(err, backend.ErrNoRecord) || !slices.Contains(a.store.Dirs(), fresh) {
		t.Errorf("reading = %v, from %q", err, a.store.Dirs())
	}
	r.wantMargin(t, 1)
}

func TestMirrorReplacesHalfOfItself(t *testing.T) {
	r, objects := newRig(t, 1, 1, 2), backendtest.Blocks(2, 100)
	backendtest.Write(t, r.open(t), objects)
	r.unmount(t, 0)
	if _, err := r.open(t).Begin(t.Context()); err == nil {
		t.Fatal("half of the disks took a writer")
	}
	_, err := r.rebuild(t, r[:1], r[:1])
	must(t, err)
	must(t, os.RemoveAll(r[1]))
	backendtest.WantReadable(t, r.open(t), objects)
}

func TestDiskWithTheLastShardsIsGivenUpOnlyWhenAskedTwice(t *testing.T) {
	for _, returns := range []bool{true, false} {
		r, objects, fresh := newRig(t, 2, 1, 3), backendtest.Blocks(2, 100), []string{t.TempDir()}
		remount := r.unmount(t, 0)
		backendtest.Write(t, r.open(t), objects)
		remount()
		remount = r.unmount(t, 1)
		if _, err := r.rebuild(t, r[1:2], fresh); !errors.Is(err, object.ErrDamaged) || !strings.Contains(err.Error(), "without "+r[1]) {
			t.Fatalf("evicting = %v", err)
		}
		if returns {
			remount()
		}
		_, err := r.rebuild(t, r[1:2], fresh)
		must(t, err)
		if disks, _, err := r.open(t).store.Disks(t.Context()); err != nil || len(disks) != 3 {
			t.Errorf("the disks are %v, %v", disks, err)
		}
		if returns {
			r.wantMargin(t, 1)
			backendtest.WantReadable(t, r.open(t), objects)
		}
	}
}

func TestRebuildRefusesWrongPlaces(t *testing.T) {
	r, fresh, other := newRig(t, 2, 1, 3), t.TempDir(), newRig(t, 1, 1, 2)
	for _, c := range [][2][]string{
		{{other[0]}, {fresh}}, {nil, {fresh}}, {r[:1], nil}, {r[:1], r[1:2]}, {r[:1], {filepath.Join(r[1], "inner")}},
	} {
		if _, err := r.rebuild(t, c[0], c[1]); !errors.Is(err, usage.Err) {
			t.Errorf("evicting %q for %q = %v", c[0], c[1], err)
		}
	}
	if _, err := r.rebuild(t, r[:1], other[:1]); err == nil || !strings.Contains(err.Error(), "not empty") {
		t.Errorf("taking another array's disk = %v", err)
	}
	r.wantMargin(t, 1)
	other.wantMargin(t, 1)
}

func TestFaultDuringAReconstructCostsNoShard(t *testing.T) {
	r, objects := newRig(t, 1, 1, 2), backendtest.Blocks(2, 100)
	backendtest.Write(t, r.open(t), objects)
	must(t, os.Remove(glob(t, r[1], "packs/*/*")[0]))
	last, calls := glob(t, r[0], "packs/*/*")[0], 0
	wish := backend.Rebuild{Evict: []backend.Place{backend.Place(r[0])}, Replacements: []backend.Place{backend.Place(t.TempDir())}}
	wish.Pace = func(context.Context, int) error {
		if calls++; calls == 2 { // it has been verified, and is about to be copied
			flipMiddleOf(t, last)
		}
		return nil
	}
	if _, err := r.open(t).Rebuild(t.Context(), wish); err == nil || !strings.Contains(err.Error(), "repair again") {
		t.Fatalf("the rebuild = %v", err)
	}
	flipMiddleOf(t, last)
	_, err := r.rebuild(t, nil, nil)
	must(t, err)
	r.wantMargin(t, 1)
	backendtest.WantReadable(t, r.open(t), objects)
}

func TestEvictedDiskKeepsItsShardOfADamagedPack(t *testing.T) {
	r := newRig(t, 1, 1, 2)
	backendtest.Write(t, r.open(t), backendtest.Blocks(2, 100))
	for _, shard := range glob(t, filepath.Dir(r[0]), "*/packs/*/*") {
		flipMiddleOf(t, shard)
	}
	_, err := r.rebuild(t, r[:1], []string{t.TempDir()})
	if kept := glob(t, r[0], "damaged/*"); err != nil || len(kept) != 1 {
		t.Errorf("evicting = %v, and kept %q", err, kept)
	}
}

// spoilingNewPacks flips a bit in each shard of a pack that gets its name on the disk.
func spoilingNewPacks(t *testing.T, dir string) Option {
	return WithHook(func(c disk.Change, apply func() error) error {
		rel, isHere := strings.CutPrefix(c.Path, filepath.Base(dir)+"/")
		err := apply()
		if err == nil && isHere && c.Op == disk.OpRename && strings.HasPrefix(rel, "packs/") {
			flipMiddleOf(t, filepath.Join(dir, rel))
		}
		return err
	})
}

func TestNoShardGoesUntilItsSuccessorReadsBack(t *testing.T) {
	r, objects := newRig(t, 2, 1, 3), backendtest.Blocks(4, 1000)
	backendtest.Write(t, r.open(t), objects)

	c, err := r.open(t, spoilingNewPacks(t, r[0])).Clean(t.Context())
	must(t, err)
	_, err = c.Sweep(t.Context(), backendtest.Keeping(objects[:2]))
	if must(t, c.Close()); err == nil || !strings.Contains(err.Error(), "not what was written") {
		t.Errorf("the sweep = %v", err)
	}
	r.wantMargin(t, 1)

	replacement := filepath.Join(t.TempDir(), "new")
	wish := backend.Rebuild{Evict: []backend.Place{backend.Place(r[0])}, Replacements: []backend.Place{backend.Place(replacement)}}
	if _, err := r.open(t, spoilingNewPacks(t, replacement)).Rebuild(t.Context(), wish); !errors.Is(err, errShardNotAsWritten) {
		t.Errorf("the rebuild = %v", err)
	}
	if len(glob(t, r[0], "packs/*/*")) != 1 {
		t.Error("the evicted disk has lost its shard")
	}
}
