package gc_test

import (
	"context"
	"errors"
	"strings"
	"syscall"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

func threeVersions(t *testing.T) *repo.Repository {
	r, _ := testkit.NewRepo(t)
	for i := range 3 {
		storeFiles(t, r, "x", files{"a": testkit.Bytes(uint64(i), 10)})
	}
	return r
}

func wantForgettable(t *testing.T, r *repo.Repository, versions int) {
	t.Helper()
	decisions, err := gc.Forget(t.Context(), r, "x", gc.ForgetOptions{Policy: gc.Policy{Last: 1}, DryRun: true})
	if testkit.Must(t, err); len(decisions) != versions {
		t.Errorf("there are %d versions, want %d", len(decisions), versions)
	}
}

// outvoted is storage that has been read from too few of its copies.
type outvoted struct{ backend.Backend }

func (outvoted) Warnings() []error { return []error{backend.ErrMayBeStale} }

func TestForgetRemovesNothingByAReadThatMayBeStale(t *testing.T) {
	stale := testkit.On(t, outvoted{testkit.Inner(threeVersions(t)).Backend()})
	if _, err := gc.Forget(t.Context(), stale, "x", gc.ForgetOptions{Policy: gc.Policy{Last: 1}}); !errors.Is(err, backend.ErrMayBeStale) {
		t.Errorf("it gave %v", err)
	}
	wantForgettable(t, stale, 3)
}

// keepsSecond is storage that fails to mark version 2.
type keepsSecond struct{ backend.Backend }

func (b keepsSecond) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	if strings.HasSuffix(string(key.Slot), "2"+backend.MarkSuffix) {
		return syscall.EIO
	}
	return b.Backend.CreateRecord(ctx, key, data)
}

func TestForgetThatFailsTellsWhatItHasRemoved(t *testing.T) {
	r := threeVersions(t)
	_, err := gc.Forget(t.Context(), testkit.On(t, keepsSecond{testkit.Inner(r).Backend()}), "x", gc.ForgetOptions{Policy: gc.Policy{Last: 1}})
	if !errors.Is(err, syscall.EIO) || !strings.Contains(err.Error(), "after removing 1 version,") {
		t.Errorf("it gave %v", err)
	}
	wantForgettable(t, r, 2)
}
