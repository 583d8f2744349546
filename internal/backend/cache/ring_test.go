package cache

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testRing(t testing.TB, dir string, size int64) *ring {
	r, err := openRing(dir, size)
	must(t, err)
	t.Cleanup(r.close)
	return r
}

func numbered(i int) (key, []byte) {
	k := sha256.Sum256(fmt.Append(nil, i))
	return k, bytes.Repeat(k[:], 1+i%300)
}

func (r *ring) putNumbered(i int) { r.put([]record{newRecord(numbered(i))}) }

// has fails the test if the ring answers with other bytes.
func (r *ring) has(t testing.TB, i int) bool {
	k, want := numbered(i)
	got, found := r.get(&k, nil)
	if found && !bytes.Equal(got, want) {
		t.Errorf("object %d has the wrong bytes", i)
	}
	return found
}

func TestTheOldestMakeRoom(t *testing.T) {
	const objects = 2000
	r := testRing(t, t.TempDir(), MinSize)
	for i := range objects {
		r.putNumbered(i)
	}
	for i := range 100 {
		if r.has(t, i) || !r.has(t, objects-1-i) {
			t.Fatalf("object %d is still there, or the one as far from the end is not", i)
		}
	}
	k, _ := numbered(0)
	r.put([]record{newRecord(k, make([]byte, MinSize))})
	if info, err := r.file.Stat(); err != nil || info.Size() > MinSize {
		t.Errorf("the file has outgrown its size: %v, %v", info, err)
	}
}

// Each ring has its own descriptors, so they meet as processes do.
func TestWritersShareIt(t *testing.T) {
	const writers, each = 4, 100
	dir := t.TempDir()
	var group sync.WaitGroup
	for w := range writers {
		r := testRing(t, dir, 8<<20)
		group.Go(func() {
			for i := range each {
				r.putNumbered(w*each + i)
				r.has(t, rand.IntN(writers*each))
			}
		})
	}
	group.Wait()
	for r, i := testRing(t, dir, 8<<20), 0; i < writers*each; i++ {
		if !r.has(t, i) {
			t.Fatalf("object %d is lost", i)
		}
	}
}

func TestAFrozenWriterIsPassedOver(t *testing.T) {
	dir := t.TempDir()
	defer testRing(t, dir, MinSize).turn.take()()
	r := testRing(t, dir, MinSize)
	if r.putNumbered(1); !r.has(t, 1) {
		t.Error("the object was not kept")
	}
}

func TestAnotherSizeReplacesIt(t *testing.T) {
	dir := t.TempDir()
	testRing(t, dir, 2*MinSize).putNumbered(1)
	testRing(t, dir, MinSize).putNumbered(1)
	if files, _ := filepath.Glob(filepath.Join(dir, filePrefix+"*")); len(files) != 1 {
		t.Errorf("the cache has the files %q", files)
	}
}

func TestAFullDiskIsAMiss(t *testing.T) {
	full, err := os.OpenFile("/dev/full", os.O_RDWR, 0)
	if err != nil {
		t.Skip(err)
	}
	r := testRing(t, t.TempDir(), MinSize)
	r.close()
	r.file = full
	if r.putNumbered(1); r.has(t, 1) {
		t.Error("a full disk has kept an object")
	}
}

func FuzzRot(f *testing.F) {
	f.Add(uint32(0), bytes.Repeat([]byte{0xff}, 64<<10))
	f.Add(uint32(headerSize), bytes.Repeat([]byte{1}, 16<<10))
	f.Add(uint32(headerSize+64*bucketSize+50), []byte("rot"))
	f.Fuzz(func(t *testing.T, at uint32, rot []byte) {
		r := testRing(t, t.TempDir(), MinSize)
		for i := range 20 {
			r.putNumbered(i)
		}
		_, err := r.file.WriteAt(rot, int64(at%MinSize))
		must(t, err)
		for i := range 20 {
			r.has(t, i)
			if r.putNumbered(i); !r.has(t, i) {
				t.Errorf("object %d cannot be kept again", i)
			}
		}
	})
}
