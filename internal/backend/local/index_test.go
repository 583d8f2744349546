package local

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
)

func TestRunsAreMergedAsTheyPileUp(t *testing.T) {
	dir := create(t)
	var all []backend.Object
	for i := range 60 {
		objects := backendtest.Blocks(1+i*7%40, 10)
		backendtest.Write(t, open(t, dir), objects)
		all = append(all, objects...)
	}
	if runs := glob(t, dir, "index/*"); len(runs) > 9 {
		t.Errorf("60 writers left %d runs", len(runs))
	}
	if n := backendtest.WantReadable(t, open(t, dir), all); n != len(all) {
		t.Errorf("the merged index finds %d of %d objects", n, len(all))
	}
}

func flipByte(name string, at int) error {
	data, err := os.ReadFile(name)
	if err != nil {
		return err
	}
	data[(at+len(data))%len(data)] ^= 1
	return os.WriteFile(name, data, 0o600)
}

func TestIndexDamageLosesNothing(t *testing.T) {
	for name, damage := range map[string]func(run string) error{
		"deleted":   func(run string) error { return os.RemoveAll(filepath.Dir(run)) },
		"truncated": func(run string) error { return os.Truncate(run, 5000) },
		"page":      func(run string) error { return flipByte(run, 4084+100) },
		"pack list": func(run string) error { return flipByte(run, -24-1) },
	} {
		t.Run(name, func(t *testing.T) {
			dir, objects := create(t), backendtest.Blocks(400, 100)
			backendtest.Write(t, open(t, dir), objects)
			must(t, damage(glob(t, dir, "index/*")[0]))

			readOnly := WithHook(func(c disk.Change, _ func() error) error {
				t.Errorf("a reader tried %v", c)
				return os.ErrPermission
			})
			backendtest.WantReadable(t, open(t, dir, readOnly), objects)

			backendtest.WantHas(t, open(t, dir), objects, true)
			if runs := glob(t, dir, "index/*"); len(runs) != 1 {
				t.Errorf("a writer left the runs %v, want one sound one", runs)
			}
			if n := backendtest.WantReadable(t, open(t, dir), objects); n != len(objects) {
				t.Errorf("the healed index finds %d of %d objects", n, len(objects))
			}
		})
	}
}

func TestDamagedSheetHidesNothingThatOnlyItsRunKnows(t *testing.T) {
	// The first key is at its page's edge, and never asked for.
	const firstSheet, secondKey, packFooter = 64 * 4084, 18, 16
	dir, objects := create(t), backendtest.Blocks(64*85+400, 10)
	backendtest.Write(t, open(t, dir), objects)
	run := glob(t, dir, "index/*")[0]
	must(t, flipByte(run, firstSheet+secondKey))
	for _, pack := range glob(t, dir, "packs/*/*") {
		must(t, flipByte(pack, -packFooter-1))
	}

	backendtest.WantHas(t, open(t, dir), objects, true)
	if runs := glob(t, dir, "index/*"); !slices.Equal(runs, []string{run}) {
		t.Errorf("a writer left the runs %v, want %s", runs, run)
	}
	if n := backendtest.WantReadable(t, open(t, dir), objects); n != len(objects) {
		t.Errorf("the index finds %d of %d objects", n, len(objects))
	}
}

func TestObjectsOfALostPackAreStoredAgain(t *testing.T) {
	for name, damage := range map[string]func(string) error{
		"deleted":   os.Remove,
		"truncated": func(pack string) error { return os.Truncate(pack, 150) },
	} {
		t.Run(name, func(t *testing.T) {
			dir, objects := create(t), backendtest.Blocks(5, 100)
			b := open(t, dir)
			backendtest.Write(t, b, objects)
			backendtest.WantHas(t, b, objects, true)
			must(t, damage(glob(t, dir, "packs/*/*")[0]))

			backendtest.WantHas(t, b, objects, false)
			backendtest.Write(t, open(t, dir), objects)
			backendtest.WantReadable(t, b, objects)
		})
	}
}

func TestFailedMergeIsReportedAndFailsNoWriter(t *testing.T) {
	dir := create(t)
	b := open(t, dir, WithHook(func(c disk.Change, apply func() error) error {
		if c.Op == disk.OpRemove && strings.HasPrefix(c.Path, blob.IndexDir) {
			return syscall.EIO
		}
		return apply()
	}))
	var all []backend.Object
	for range 4 {
		if warnings := backend.Warnings(b); warnings != nil {
			t.Fatalf("before any merge, the warnings are %v", warnings)
		}
		objects := backendtest.Blocks(3, 10)
		backendtest.Write(t, b, objects)
		all = append(all, objects...)
	}
	if err := errors.Join(backend.Warnings(b)...); !errors.Is(err, syscall.EIO) {
		t.Errorf("the warnings are %v", err)
	}
	backendtest.WantReadable(t, open(t, dir), all)
}

func TestWritersInARowListThePacksOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var listings atomic.Int32
		b := open(t, create(t), WithHookOnAll(func(c disk.Change, apply func() error) error {
			if c.Op == disk.OpList && c.Path == blob.PacksDir {
				listings.Add(1)
			}
			return apply()
		}))
		for range 10 {
			backendtest.Write(t, b, backendtest.Blocks(1, 10))
		}
		if listings.Load() != 1 {
			t.Errorf("10 writers listed the packs %d times", listings.Load())
		}
	})
}
