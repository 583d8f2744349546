package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/gofrs/flock"
	"go.uber.org/goleak"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func storeBytes(t *testing.T, r *repo.Repository, name string, data []byte) store.Result {
	t.Helper()
	result, err := store.Stream(t.Context(), r, bytes.NewReader(data), name, store.Options{})
	testkit.Must(t, err)
	return result
}

func wantBytes(t *testing.T, r *repo.Repository, path string, want []byte) {
	t.Helper()
	var got bytes.Buffer
	_, err := restore.Stream(t.Context(), r, path, &got, restore.Options{})
	testkit.Must(t, err)
	if !bytes.Equal(got.Bytes(), want) {
		t.Fatalf("%s restores as %d bytes that are not the %d stored", path, got.Len(), len(want))
	}
}

func versions(t *testing.T, r *repo.Repository) (all []repo.Version) {
	t.Helper()
	for v, err := range r.Versions(t.Context(), "") {
		testkit.Must(t, err)
		all = append(all, v)
	}
	return all
}

func TestStreamsComeBackWithEverySetting(t *testing.T) {
	text := bytes.Repeat([]byte("words that compress "), 20_000)
	for _, options := range []repo.InitOptions{
		{}, {Password: "secret"}, {BlockSize: 4 << 10, Compression: repo.CompressionFast},
		{BlockSize: 4 << 20, Compression: repo.CompressionOff}, {Compression: repo.CompressionBest},
	} {
		r, _ := testkit.NewRepoWith(t, options)
		for i, data := range [][]byte{nil, {0}, text, testkit.Bytes(1, 2<<20), testkit.Bytes(2, 2<<20+1), make([]byte, 9<<20)} {
			result := storeBytes(t, r, "x", data)
			if result.Version != int64(i+1) || result.Bytes != int64(len(data)) || result.Files != 1 {
				t.Errorf("%+v: storing %d bytes gave %+v", options, len(data), result)
			}
			if compressed := result.StoredBytes < result.NewBytes/2; i == 2 && compressed == (options.Compression == repo.CompressionOff) {
				t.Errorf("%+v: %d new bytes took %d", options, result.NewBytes, result.StoredBytes)
			}
			wantBytes(t, r, "x", data)
		}
	}
}

func TestCutsDoNotDependOnHowBytesArrive(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	data := testkit.Bytes(1, 5<<20)
	var want int64
	for rest := data; len(rest) > 0; want++ {
		n := testkit.Inner(r).Cutter().Cut(rest)
		if n == 0 {
			n = len(rest)
		}
		rest = rest[n:]
	}
	if got := storeBytes(t, r, "x", data); got.Blocks != want || got.NewBlocks != want {
		t.Errorf("got %+v, want the %d blocks of a plain scan", got, want)
	}
	got, err := store.Stream(t.Context(), r, iotest.DataErrReader(iotest.HalfReader(bytes.NewReader(data))), "x", store.Options{})
	if err != nil || got.StoredBytes != 0 {
		t.Errorf("the same bytes in small reads gave %+v, %v", got, err)
	}
}

func TestInsertionChangesFewBlocks(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	data, random := testkit.Bytes(1, 3<<20), rand.New(rand.NewPCG(1, 1))
	storeBytes(t, r, "x", data)
	for i := range 8 {
		data = slices.Insert(data, random.IntN(len(data)), testkit.Bytes(uint64(100+i), 1+random.IntN(500))...)
		got := storeBytes(t, r, "x", data)
		if overhead := got.StoredBytes - got.NewBytes; got.NewBlocks < 1 || got.NewBlocks > 6 || overhead > int64(object.MaxSegmentSize) {
			t.Errorf("an insertion into %d blocks gave %+v", got.Blocks, got)
		}
	}
	wantBytes(t, r, "x", data)
}

func TestRepeatsInOneRunAreWrittenOnce(t *testing.T) {
	plain, _ := testkit.NewRepo(t)
	var mu sync.Mutex
	put := map[object.ID]bool{}
	r := testkit.Watch{OnPut: func(_ context.Context, objects []backend.Object) error {
		mu.Lock()
		defer mu.Unlock()
		for _, o := range objects {
			if put[o.ID] {
				t.Errorf("%s was put twice", o.ID)
			}
			put[o.ID] = true
		}
		return nil
	}}.Over(t, plain)
	data := bytes.Repeat(testkit.Bytes(1, 700_000), 20)
	if got := storeBytes(t, r, "x", data); got.NewBytes < 700_000 || got.NewBytes > 750_000 {
		t.Errorf("twenty copies of 700,000 bytes gave %+v", got)
	}
	wantBytes(t, r, "x", data)
}

func TestCutOffStreamIsNotCommitted(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	for _, failure := range []error{io.ErrUnexpectedEOF, fmt.Errorf("connection: %w", io.EOF), errors.New("broken")} {
		source := io.MultiReader(bytes.NewReader(testkit.Bytes(1, 100_000)), iotest.ErrReader(failure))
		if _, err := store.Stream(t.Context(), r, source, "x", store.Options{}); !errors.Is(err, failure) {
			t.Errorf("a source that fails with %q gave %v", failure, err)
		}
	}
	if got := versions(t, r); got != nil {
		t.Errorf("versions = %+v", got)
	}
}

func TestInterruptedStoreKeepsItsWork(t *testing.T) {
	plain, dir := testkit.NewRepoWith(t, repo.InitOptions{})
	data := testkit.Bytes(1, 7<<20)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	stalled, feed := io.Pipe()
	defer func() { _ = feed.Close() }()
	var puts atomic.Int32
	r := testkit.On(t, afterPut{testkit.Inner(plain).Backend(), func() {
		if puts.Add(1) == 3 {
			interrupt()
		}
	}})
	_, err := store.Stream(ctx, r, io.MultiReader(bytes.NewReader(data), stalled), "x", store.Options{})
	if !errors.Is(err, context.Canceled) || versions(t, r) != nil {
		t.Fatalf("an interrupted store gave %v and the versions %+v", err, versions(t, r))
	}
	again := testkit.Open(t, dir)
	if got := storeBytes(t, again, "x", data); got.Version != 1 || got.NewBytes > 2<<20 {
		t.Errorf("after three of four buffers, the next store gave %+v", got)
	}
	wantBytes(t, again, "x", data)
}

type afterPut struct {
	backend.Backend
	then func()
}

type afterPutWriter struct {
	backend.Writer
	then func()
}

func (b afterPut) Begin(ctx context.Context) (backend.Writer, error) {
	w, err := b.Backend.Begin(ctx)
	return afterPutWriter{w, b.then}, err
}

func (w afterPutWriter) Put(ctx context.Context, objects []backend.Object) error {
	defer w.then()
	return w.Writer.Put(ctx, objects)
}

func TestRacingStoresGetDistinctNumbers(t *testing.T) {
	r, dir := testkit.NewRepo(t)
	const writers = 8
	shared, results := testkit.Bytes(0, 200_000), make([]store.Result, writers)
	data := func(i int) []byte { return slices.Concat(shared, testkit.Bytes(uint64(i+1), 50_000)) }
	var running sync.WaitGroup
	for i := range writers {
		handle := r
		if i%2 == 0 {
			handle = testkit.Open(t, dir)
		}
		running.Go(func() {
			var err error
			if results[i], err = store.Stream(t.Context(), handle, bytes.NewReader(data(i)), "a/b", store.Options{}); err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	for i, result := range results {
		wantBytes(t, r, fmt.Sprint("a/b@", result.Version), data(i))
	}
	if got := versions(t, r); len(got) != writers || got[writers-1].Number != writers {
		t.Errorf("versions = %+v", got)
	}
}

func TestFileAndFolderRaceForOneName(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	for i := range 10 {
		names, errs := []string{fmt.Sprint(i), fmt.Sprint(i, "/inside")}, make([]error, 2)
		var running sync.WaitGroup
		for j, name := range names {
			running.Go(func() { _, errs[j] = store.Stream(t.Context(), r, strings.NewReader(name), name, store.Options{}) })
		}
		running.Wait()
		if (errs[0] == nil) == (errs[1] == nil) {
			t.Fatalf("results = %v, want exactly one success", errs)
		}
		winner := names[slices.Index(errs, nil)]
		wantBytes(t, r, winner, []byte(winner))
	}
}

func TestWaitForCleanup(t *testing.T) {
	r, dir := testkit.NewRepo(t)
	cleanup := flock.New(dir + "/lock")
	testkit.Must(t, cleanup.Lock())
	for _, wait := range []time.Duration{0, time.Millisecond} {
		if _, err := store.Stream(t.Context(), r, strings.NewReader("x"), "x", store.Options{Wait: wait}); !errors.Is(err, repo.ErrBusy) {
			t.Errorf("waiting %v gave %v", wait, err)
		}
	}
	whenWaiting := repo.Events{Note: func(string) { testkit.Must(t, cleanup.Unlock()) }}
	_, err := store.Stream(t.Context(), r, strings.NewReader("x"), "x", store.Options{Wait: time.Hour, Events: whenWaiting})
	testkit.Must(t, err)
}

func TestBadNamesAndTagsAreRefused(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	for _, name := range []string{
		"", "/", ".", "a/../b", "a\x00", "a@3", "a@latest/b", "a@2026-01-02", strings.Repeat("n", 1025), strings.Repeat("a/", 65),
	} {
		if _, err := store.Stream(t.Context(), r, strings.NewReader(""), name, store.Options{}); !errors.Is(err, repo.ErrInvalid) {
			t.Errorf("the name %.30q gave %v", name, err)
		}
	}
	for _, tag := range []string{"", " ", strings.Repeat("t", 257)} {
		if _, err := store.Stream(t.Context(), r, strings.NewReader(""), "x", store.Options{Tags: []string{tag}}); !errors.Is(err, repo.ErrInvalid) {
			t.Errorf("the tag %.30q gave %v", tag, err)
		}
	}
	for _, name := range []string{"me@host", "@1", "a@", "caf\xe9", strings.Repeat("n", 1024), strings.Repeat("a/", 63) + "b"} {
		storeBytes(t, r, name, []byte(name))
		wantBytes(t, r, name+"@1", []byte(name))
	}
}
