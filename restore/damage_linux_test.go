package restore_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func TestDamageCostsOnlyTheFilesThatItTouches(t *testing.T) {
	small, large := testkit.Bytes(1, 1000), testkit.Bytes(2, 3<<20)
	for name, c := range map[string]struct {
		victim string
		want   error
		damage func(t *testing.T, dir string)
	}{
		"bit in a small file": {"small", repo.ErrCorrupt, func(t *testing.T, dir string) { testkit.Corrupt(t, dir, small[:50]) }},
		"bit in a large file": {"large", repo.ErrCorrupt, func(t *testing.T, dir string) { testkit.Corrupt(t, dir, large[5<<19:][:9]) }},
		"bit in a listing":    {"dir", repo.ErrCorrupt, func(t *testing.T, dir string) { testkit.Corrupt(t, dir, []byte("only-child")) }},
		"lost pack": {"large", repo.ErrMissing, func(t *testing.T, dir string) {
			pack, _ := testkit.PackWith(t, dir, large[:50])
			testkit.Must(t, os.Remove(pack))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r, dir := testkit.NewRepoWith(t, repo.InitOptions{Compression: repo.CompressionOff})
			source := t.TempDir()
			testkit.Write(t, filepath.Join(source, "large"), large)
			storeAs(t, r, source, "x")
			for name, data := range map[string][]byte{"small": small, "a": {1}, "z/z": {2}, "dir/only-child": {3}} {
				testkit.Write(t, filepath.Join(source, name), data)
			}
			storeAs(t, r, source, "x")
			c.damage(t, dir)

			for _, old := range []bool{false, true} {
				dest, problems := t.TempDir(), testkit.Problems{}
				want := testkit.Snap(t, source)
				maps.DeleteFunc(want, func(path, _ string) bool { return strings.HasPrefix(path, "/"+c.victim) })
				if old {
					testkit.Write(t, filepath.Join(dest, c.victim), []byte("the last copy"))
					want["/"+c.victim] = testkit.Snap(t, dest)["/"+c.victim]
				}
				got, err := restore.Path(t.Context(), r, "x", dest, restore.Options{Overwrite: old, Delete: old, Events: problems.Events()})
				if !errors.Is(err, repo.ErrIncomplete) || !errors.Is(err, c.want) || got.Failed != 1 || !errors.Is(problems[c.victim], c.want) {
					t.Errorf("got %+v, %v and the problems %v", got, err, problems)
				}
				testkit.WantSame(t, want, dest)
			}
		})
	}
}

func TestStreamStopsAtDamageWithATruePrefix(t *testing.T) {
	r, dir := testkit.NewRepo(t)
	data := testkit.Bytes(1, 6<<20)
	_, err := store.Stream(t.Context(), r, bytes.NewReader(data), "x", store.Options{})
	testkit.Must(t, err)
	testkit.Corrupt(t, dir, data[3<<20:][:9])
	var got bytes.Buffer
	_, err = restore.Stream(t.Context(), r, "x", &got, restore.Options{})
	if !errors.Is(err, repo.ErrCorrupt) || !bytes.HasPrefix(data, got.Bytes()) || got.Len() < 3<<20-4*testkit.BlockSize {
		t.Errorf("got %d bytes and %v", got.Len(), err)
	}
}

// A connection that breaks is neither damage nor the end of a file or a listing.
func TestStorageThatFailsAtAnyRead(t *testing.T) {
	plain, _ := testkit.NewRepo(t)
	source := testkit.Dir(t)
	testkit.RandomTree(t, source, 3)
	storeAs(t, plain, source, "x")
	for fail, reached := int32(1), true; reached; fail++ {
		var reads atomic.Int32
		r := testkit.Watch{OnGet: func(context.Context, []object.Ref) error {
			if reads.Add(1) >= fail {
				return fmt.Errorf("connection lost: %w", io.EOF)
			}
			return nil
		}}.Over(t, plain)
		_, err := restore.Path(t.Context(), r, "x", testkit.Dir(t), restore.Options{})
		if reached = reads.Load() >= fail; reached != errors.Is(err, io.EOF) || errors.Is(err, repo.ErrDamaged) || errors.Is(err, repo.ErrIncomplete) {
			t.Fatalf("read %d failed = %v, and the restore gave %v", fail, reached, err)
		}
	}
}

func TestAnyFlippedBitIsHarmlessOrReported(t *testing.T) {
	r, dir := testkit.NewRepo(t)
	source := t.TempDir()
	testkit.Write(t, filepath.Join(source, "d", "text"), bytes.Repeat([]byte("compressible "), 100))
	testkit.Write(t, filepath.Join(source, "blocks"), testkit.Bytes(1, 9000))
	storeAs(t, r, source, "folder/x")
	want, random, reported := testkit.Snap(t, source), rand.New(rand.NewPCG(1, 1)), 0
	testkit.Must(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() || len(testkit.Read(t, path)) == 0 {
			return err
		}
		for range 12 {
			offset, dest := random.IntN(len(testkit.Read(t, path))), t.TempDir()
			testkit.Flip(t, path, offset)
			r, err := repo.Open(t.Context(), dir, repo.Options{})
			if err == nil {
				_, err = restore.Path(t.Context(), r, "folder/x", dest, restore.Options{})
				testkit.Must(t, r.Close())
			}
			if err == nil {
				testkit.WantSame(t, want, dest)
			} else if reported++; !errors.Is(err, repo.ErrDamaged) && !strings.Contains(err.Error(), "has format 5") {
				t.Errorf("a bit at %d of %s gave %v", offset, path, err)
			}
			testkit.Flip(t, path, offset)
		}
		return nil
	}))
	if reported == 0 {
		t.Error("no flip was ever noticed")
	}
}
