// Package blobtest checks that a blob store keeps its contract.
package blobtest

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"path"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

// Open returns a handle on one store, as another process would get. The test closes it.
type Open func(t *testing.T) blob.Storage

// Run tests the stores that empty makes. Each has a config, and nothing else.
func Run(t *testing.T, empty func(t *testing.T) Open) {
	for name, test := range map[string]func(*testing.T, Open){
		"an upload appears whole or not at all":   uploadIsAtomic,
		"an absent blob is told as such":          absenceIsTold,
		"one of racing records wins":              oneRecordWins,
		"marks come and go beside their pack":     marksComeAndGo,
		"writers and cleanups exclude each other": claimsExclude,
	} {
		t.Run(name, func(t *testing.T) {
			open := empty(t)
			test(t, func(t *testing.T) blob.Storage {
				s := open(t)
				t.Cleanup(func() { must(t, s.Close()) })
				return s
			})
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// admitted returns a handle with a claim, without which nobody changes packs.
func admitted(t *testing.T, open Open, admit func(blob.Fence, context.Context) (blob.Claim, error)) (blob.Storage, blob.Claim) {
	s := open(t)
	claim, err := admit(s, t.Context())
	must(t, err)
	t.Cleanup(func() { must(t, claim.Release()) })
	return s, claim
}

func upload(t *testing.T, s blob.Store, name blob.Name, data []byte) blob.Upload {
	u, err := s.Put(t.Context(), name)
	must(t, err)
	for part := range slices.Chunk(data, 100_000) {
		_, err := u.Write(part)
		must(t, err)
	}
	return u
}

func put(t *testing.T, s blob.Store, name blob.Name, data []byte) {
	u := upload(t, s, name, data)
	defer u.Close()
	must(t, u.Commit())
}

func wantFound(t *testing.T, s blob.Store, name blob.Name, want bool) {
	t.Helper()
	dir, base := path.Split(string(name))
	names, listErr := s.List(t.Context(), blob.Name(path.Clean(dir)))
	exists, err := s.Exists(t.Context(), name)
	if must(t, errors.Join(listErr, err)); exists != want || slices.Contains(names, base) != want {
		t.Errorf("%s exists = %v, and is among %q; want %v", name, exists, names, want)
	}
}

// wantBlob takes nil for an absent blob.
func wantBlob(t *testing.T, s blob.Store, name blob.Name, want []byte) {
	t.Helper()
	wantFound(t, s, name, want != nil)
	file, size, err := s.Open(t.Context(), name)
	if want == nil && blob.IsAbsent(err) {
		return
	}
	must(t, err)
	tail := make([]byte, len(want)/3)
	if len(tail) > 0 {
		must(t, blob.ReadAt(file, tail, size-int64(len(tail))))
	}
	got, err := blob.ReadAll(file, size, 1<<30)
	if must(t, err); want == nil || !bytes.Equal(got, want) || !bytes.HasSuffix(want, tail) {
		t.Errorf("%s has %d bytes that are not the %d that were put", name, len(got), len(want))
	}
}

func uploadIsAtomic(t *testing.T, open Open) {
	s, _ := admitted(t, open, blob.Fence.AdmitWriter)
	for _, size := range []int{1, blob.IndexPageSize + 1, 700_001} {
		data := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(data) // never fails
		for _, name := range []blob.Name{blob.PackName(blob.NewID()), blob.IndexName(blob.NewID())} {
			dropped := upload(t, s, name, data)
			wantBlob(t, open(t), name, nil)
			dropped.Close()
			wantBlob(t, open(t), name, nil)
			put(t, s, name, data)
			wantBlob(t, open(t), name, data)
			must(t, s.Delete(t.Context(), name))
			wantBlob(t, open(t), name, nil)
		}
	}
}

func record(slot int) blob.Name {
	return blob.RecordName(backend.RecordKey{Partition: backend.Partition{Table: backend.Versions}, Slot: backend.Slot(strconv.Itoa(slot))})
}

func absenceIsTold(t *testing.T, open Open) {
	s, _ := admitted(t, open, blob.Fence.AdmitCleanup)
	for _, name := range []blob.Name{blob.PackName(blob.NewID()), blob.IndexName(blob.NewID()), record(1)} {
		wantBlob(t, s, name, nil)
		must(t, s.Delete(t.Context(), name))
	}
	must(t, s.PutIfAbsent(t.Context(), record(1), nil))
	wantBlob(t, open(t), record(1), []byte{})
	must(t, s.Delete(t.Context(), record(1)))
	wantBlob(t, open(t), record(1), nil)
}

func oneRecordWins(t *testing.T, open Open) {
	errs := make([]error, 4)
	var rivals sync.WaitGroup
	for i := range errs {
		s := open(t)
		rivals.Go(func() { errs[i] = s.PutIfAbsent(t.Context(), record(1), []byte{byte(i)}) })
	}
	rivals.Wait()
	winner := slices.Index(errs, nil)
	for i, err := range errs {
		if i != winner && !errors.Is(err, backend.ErrExists) {
			t.Fatalf("the rivals gave %v", errs)
		}
	}
	wantBlob(t, open(t), record(1), []byte{byte(winner)})
}

func marksComeAndGo(t *testing.T, open Open) {
	s, _ := admitted(t, open, blob.Fence.AdmitCleanup)
	id := blob.NewID()
	put(t, s, blob.PackName(id), []byte("pack"))
	wantFound(t, open(t), blob.MarkName(id), false)
	for range 2 {
		must(t, s.PutIfAbsent(t.Context(), blob.MarkName(id), nil))
	}
	must(t, s.Delete(t.Context(), blob.PackName(id)))
	wantFound(t, open(t), blob.MarkName(id), true)
	must(t, s.Delete(t.Context(), blob.MarkName(id)))
	wantFound(t, open(t), blob.MarkName(id), false)
}

func claimsExclude(t *testing.T, open Open) {
	ctx := t.Context()
	_, first := admitted(t, open, blob.Fence.AdmitWriter)
	_, second := admitted(t, open, blob.Fence.AdmitWriter)
	must(t, errors.Join(first.Confirm(ctx), second.PutIfAbsent(ctx, record(1), []byte("a")), second.Release()))
	wantBlob(t, open(t), record(1), []byte("a"))
	if _, err := open(t).AdmitCleanup(ctx); !errors.Is(err, backend.ErrWriters) {
		t.Fatalf("a cleanup beside a writer = %v", err)
	}
	must(t, first.Release())

	_, cleanup := admitted(t, open, blob.Fence.AdmitCleanup)
	_, writerErr := open(t).AdmitWriter(ctx)
	_, rivalErr := open(t).AdmitCleanup(ctx)
	for _, err := range []error{writerErr, rivalErr, first.Confirm(ctx), first.PutIfAbsent(ctx, record(2), []byte("late"))} {
		if !errors.Is(err, backend.ErrBusy) {
			t.Errorf("beside a cleanup: %v", err)
		}
	}
	wantBlob(t, open(t), record(2), nil)
	must(t, cleanup.Confirm(ctx))
}
