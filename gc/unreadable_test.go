package gc_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// beforeEstimate is storage that changes between the marking and the estimate.
type beforeEstimate struct {
	backend.Backend
	change func()
}

func (b beforeEstimate) Estimate(ctx context.Context, s backend.Sweep) (backend.Swept, error) {
	b.change()
	return b.Backend.Estimate(ctx, s)
}

func TestDryRunGivesNoFigureWithoutAPack(t *testing.T) {
	r, dir := testkit.NewRepo(t)
	_, err := store.Stream(t.Context(), r, bytes.NewReader(testkit.Bytes(1, 3*testkit.BlockSize)), "a", store.Options{})
	testkit.Must(t, err)
	packs, err := filepath.Glob(filepath.Join(dir, "packs", "*", "*"))
	testkit.Must(t, err)
	failing := beforeEstimate{testkit.Inner(r).Backend(), func() {
		testkit.Must(t, errors.Join(os.Chmod(packs[0], 0o600), os.Truncate(packs[0], 10)))
	}}
	if result, err := gc.Run(t.Context(), testkit.On(t, failing), gc.Options{DryRun: true}); !errors.Is(err, repo.ErrDamaged) {
		t.Errorf("it gave %+v, %v", result, err)
	}
}
