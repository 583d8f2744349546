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

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func contentAt(t *testing.T, r *repo.Repository, path string) object.Ref {
	t.Helper()
	target, err := catalog.Of(testkit.Inner(r)).Resolve(t.Context(), path)
	testkit.Must(t, err)
	return target.Entry.Content
}

func bytesAt(t *testing.T, r *repo.Repository, path string) []byte {
	t.Helper()
	var out bytes.Buffer
	_, err := restore.Stream(t.Context(), r, path, &out, restore.Options{})
	testkit.Must(t, err)
	return out.Bytes()
}

func appendBytes(t *testing.T, r *repo.Repository, path string, data []byte) store.Result {
	t.Helper()
	result, err := store.Append(t.Context(), r, bytes.NewReader(data), path, store.AppendOptions{})
	testkit.Must(t, err)
	return result
}

func TestAppendGivesTheBlocksOfOneStore(t *testing.T) {
	t.Parallel()
	r, _ := testkit.NewRepo(t)
	random := rand.New(rand.NewPCG(7, 7))
	var whole []byte
	for i := range 30 {
		piece := testkit.Bytes(uint64(i), []int{0, 1, random.IntN(5000), random.IntN(200_000)}[random.IntN(4)])
		if i%7 == 3 {
			clear(piece)
		}
		whole = append(whole, piece...)
		if got := appendBytes(t, r, "log", piece); got.Bytes != int64(len(piece)) || got.Version != int64(i+1) {
			t.Fatalf("append %d of %d bytes gave %+v", i+1, len(piece), got)
		}
		_, err := store.Stream(t.Context(), r, bytes.NewReader(whole), "whole", store.Options{})
		testkit.Must(t, err)
		if got, want := contentAt(t, r, "log"), contentAt(t, r, "whole"); got != want {
			t.Fatalf("after %d appends the content is %+v, want %+v", i+1, got, want)
		}
	}
}

func TestAppendTouchesOnlyTheTail(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	appendBytes(t, r, "log", testkit.Bytes(1, 8<<20))
	var read atomic.Int64
	watched := testkit.Watch{OnGet: func(_ context.Context, refs []object.Ref) error {
		read.Add(int64(len(refs)))
		return nil
	}}.Over(t, r)
	result := appendBytes(t, watched, "log", []byte("one line\n"))
	if depth := int64(contentAt(t, r, "log").Depth); read.Load() != depth+1 || result.StoredBytes > 64<<10 {
		t.Errorf("under %d levels it read %d objects, and gave %+v", depth, read.Load(), result)
	}
}

func TestAppendersEachLandWholeAndOnce(t *testing.T) {
	t.Parallel()
	r, dir := testkit.NewRepo(t)
	_, err := store.Path(t.Context(), r, t.TempDir(), "tree", store.Options{})
	testkit.Must(t, err)
	for _, path := range []string{"log", "tree/var/log"} {
		var want []string
		var appenders sync.WaitGroup
		for i := range 6 {
			lines := []string{fmt.Sprintln(i, "first", strings.Repeat("x", 3000*i)), fmt.Sprintln(i, "second")}
			want = append(want, lines...)
			own := testkit.Open(t, dir)
			appenders.Go(func() {
				for _, line := range lines {
					if _, err := store.Append(t.Context(), own, strings.NewReader(line), path, store.AppendOptions{}); err != nil {
						t.Error(err)
					}
				}
			})
		}
		appenders.Wait()
		if got := slices.Sorted(strings.Lines(string(bytesAt(t, r, path)))); !slices.Equal(got, want) {
			t.Errorf("%s has %d lines, which are not the %d appended", path, len(got), len(want))
		}
	}
}

func TestOvertakenAppendFollowsItsRival(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	first, rival, late := testkit.Bytes(1, 30_000), testkit.Bytes(2, 100), testkit.Bytes(3, 50_000)
	appendBytes(t, r, "log", first)
	var once sync.Once
	slow := testkit.Watch{OnPut: func(ctx context.Context, _ []backend.Object) (err error) {
		once.Do(func() { _, err = store.Append(ctx, r, bytes.NewReader(rival), "log", store.AppendOptions{}) })
		return err
	}}.Over(t, r)
	if result := appendBytes(t, slow, "log", late); result.Version != 3 || !bytes.Equal(bytesAt(t, r, "log"), slices.Concat(first, rival, late)) {
		t.Errorf("the append gave %+v, or the wrong bytes", result)
	}
}

func TestAppendOfACutOffSourceAddsNothing(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	appendBytes(t, r, "log", []byte("kept"))
	source := io.MultiReader(strings.NewReader("half"), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := store.Append(t.Context(), r, source, "log", store.AppendOptions{}); !errors.Is(err, io.ErrUnexpectedEOF) || string(bytesAt(t, r, "log")) != "kept" {
		t.Errorf("the append gave %v, and left %q", err, bytesAt(t, r, "log"))
	}
}

func TestAppenderGathersUntilCommit(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	appendBytes(t, r, "log", []byte("a"))
	a, err := store.NewAppender(r, "log", store.AppendOptions{})
	testkit.Must(t, err)
	step := func(text string, commit bool, want string) {
		t.Helper()
		_, err := io.WriteString(a, text)
		if testkit.Must(t, err); commit {
			_, err = a.Commit(t.Context())
		}
		if got := bytesAt(t, r, "log"); err != nil || string(got) != want {
			t.Fatalf("the file is %q, %v, want %q", got, err, want)
		}
	}
	step("bb", false, "a")
	_, err = gc.Run(t.Context(), r, gc.Options{})
	testkit.Must(t, err)
	cleaner, err := testkit.Inner(r).Backend().Clean(t.Context())
	testkit.Must(t, err)
	if _, err := a.Commit(t.Context()); !errors.Is(err, repo.ErrBusy) {
		t.Fatalf("a commit during a cleanup gave %v", err)
	}
	testkit.Must(t, cleaner.Close())
	step("c", true, "abbc")
	step("d", true, "abbcd")
	step("dropped", false, "abbcd")
	testkit.Must(t, a.Close())
	if _, err := a.Commit(t.Context()); err == nil {
		t.Error("a closed appender committed")
	}
}
