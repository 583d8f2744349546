package browse_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

func TestReads(t *testing.T) {
	data := testkit.Bytes(1, 8<<20)
	r, dir := testkit.NewRepo(t)
	storeBytes(t, r, "f", data)

	t.Run("at random from many goroutines", func(t *testing.T) {
		file := open(t, fileSystem(t, r, "f"), "f")
		var readers sync.WaitGroup
		for seed := range uint64(4) {
			readers.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				for range 40 {
					got, offset := make([]byte, 1+random.IntN(1<<random.IntN(23))), random.Int64N(9<<20)
					want := data[min(int(offset), len(data)):min(int(offset)+len(got), len(data))]
					if n, err := file.ReadAt(got, offset); !bytes.Equal(got[:n], want) || errors.Is(err, io.EOF) != (n < len(got)) {
						t.Errorf("%d bytes at %d: got %d, %v", len(got), offset, n, err)
					}
				}
			})
		}
		readers.Wait()
	})

	t.Run("a range fetches only its blocks", func(t *testing.T) {
		for _, size := range []int64{4 << 10, 5 << 20} {
			watched, m := metered(t, r)
			file := open(t, fileSystem(t, watched, "f"), "f")
			_, err := file.ReadAt(make([]byte, size), 1<<20)
			testkit.Must(t, errors.Join(err, file.Close()))
			if most := size + size/20 + 128<<10; m.bytes.Load() > most {
				t.Errorf("%d bytes fetched %d, want at most %d", size, m.bytes.Load(), most)
			}
		}
	})

	t.Run("a sequence fetches each block once, in batches", func(t *testing.T) {
		watched, m := metered(t, r)
		var got bytes.Buffer
		_, err := io.CopyBuffer(struct{ io.Writer }{&got}, open(t, fileSystem(t, watched, "f"), "f"), make([]byte, 8<<10))
		if testkit.Must(t, err); !bytes.Equal(got.Bytes(), data) || m.bytes.Load() > 9<<20 || m.requests.Load() > 512 {
			t.Errorf("read %d bytes, and fetched %d in %d requests", got.Len(), m.bytes.Load(), m.requests.Load())
		}
	})

	t.Run("close ends the reading ahead", func(t *testing.T) {
		var stall atomic.Bool
		var stalled atomic.Int64
		began := make(chan struct{}, 64)
		watched := testkit.Watch{OnGet: func(ctx context.Context, _ []object.Ref) error {
			if stall.Load() {
				stalled.Add(1)
				defer stalled.Add(-1)
				began <- struct{}{}
				<-ctx.Done()
			}
			return ctx.Err()
		}}.Over(t, r)
		file := open(t, fileSystem(t, watched, "f"), "f")
		_, err := file.Read(make([]byte, 1<<20))
		testkit.Must(t, err)
		stall.Store(true)
		_, err = file.ReadAt(make([]byte, 1), 1<<20-1)
		testkit.Must(t, err)
		<-began
		testkit.Must(t, file.Close())
		if _, err := file.Read(make([]byte, 1)); !errors.Is(err, fs.ErrClosed) || stalled.Load() != 0 {
			t.Errorf("after Close a read gives %v, and %d requests are under way", err, stalled.Load())
		}
	})

	t.Run("a failure is not remembered, nor taken for the end", func(t *testing.T) {
		var failed atomic.Bool
		watched := testkit.Watch{OnGet: func(context.Context, []object.Ref) error {
			if !failed.Swap(true) {
				return io.EOF
			}
			return nil
		}}.Over(t, r)
		file := open(t, fileSystem(t, watched, "f"), "f")
		if _, err := io.ReadAll(file); err == nil {
			t.Error("a broken connection passed for the end of the file")
		}
		if got, err := io.ReadAll(file); err != nil || !bytes.Equal(got, data) {
			t.Errorf("the second try read %d bytes, %v", len(got), err)
		}
	})

	t.Run("damage costs only its block", func(t *testing.T) {
		const hit = 4 << 20
		testkit.Corrupt(t, dir, data[hit:hit+16])
		file := open(t, fileSystem(t, r, "f"), "f")
		got, err := io.ReadAll(file)
		if !errors.Is(err, repo.ErrCorrupt) || !bytes.HasPrefix(data[:hit], got) || len(got) < hit-4*testkit.BlockSize {
			t.Errorf("read %d bytes, %v", len(got), err)
		}
		_, err = file.Seek(hit+4*testkit.BlockSize, io.SeekStart)
		testkit.Must(t, err)
		if got, err := io.ReadAll(file); err != nil || !bytes.Equal(got, data[hit+4*testkit.BlockSize:]) {
			t.Errorf("past the damage, read %d bytes, %v", len(got), err)
		}
	})
}
