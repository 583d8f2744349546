package gc_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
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

// oneWindow is storage on which a cleanup's time ends before its second sweep.
type oneWindow struct {
	backend.Backend
	windows *int
}

func (b oneWindow) CleanBesideWriters(ctx context.Context) (backend.Cleaner, error) {
	if *b.windows++; *b.windows > 1 {
		return nil, context.DeadlineExceeded
	}
	return b.Backend.CleanBesideWriters(ctx)
}

// newUnrebasable has a bundle that is partly dead, and corrupt.
func newUnrebasable(t *testing.T) *repo.Repository {
	r, dir := testkit.NewRepo(t)
	live := files{"hit": testkit.Prose(1, 2000), "spared": testkit.Prose(2, 2000)}
	storeFiles(t, r, "x", files{"hit": live["hit"], "spared": live["spared"], "dead": testkit.Prose(3, 3000)})
	packs, err := filepath.Glob(filepath.Join(dir, "packs", "*", "*"))
	testkit.Must(t, err)
	storeFiles(t, r, "x", live)
	remove(t, r, "x@1")
	testkit.Flip(t, slices.MaxFunc(packs, func(a, b string) int { return len(testkit.Read(t, a)) - len(testkit.Read(t, b)) }), 1000)
	return r
}

// filling is storage that has room for one writer.
type filling struct {
	backend.Backend
	writers *int
}

func (b filling) Begin(ctx context.Context) (backend.Writer, error) {
	if *b.writers++; *b.writers > 1 {
		return nil, syscall.ENOSPC
	}
	return b.Backend.Begin(ctx)
}

func TestFullDiskDoesNotHideTheDamageBeforeIt(t *testing.T) {
	r := newUnrebasable(t)
	storeFiles(t, r, "later", files{"kept": testkit.Prose(4, 2000), "dead": testkit.Prose(5, 3000)})
	storeFiles(t, r, "later", files{"kept": testkit.Prose(4, 2000)})
	remove(t, r, "later@1")
	var problems []string
	options := gc.Options{Thorough: true, Events: repo.Events{Problem: func(what string, _ error) { problems = append(problems, what) }}}
	if _, err := gc.Run(t.Context(), testkit.On(t, filling{testkit.Inner(r).Backend(), new(int)}), options); !errors.Is(err, repo.ErrDamaged) || !slices.Contains(problems, "the disk") {
		t.Errorf("it gave %v, and had problems with %q", err, problems)
	}
}

func TestLastSweepDoesNotHideTheDamageBeforeIt(t *testing.T) {
	r := newUnrebasable(t)
	hurried := oneWindow{testkit.Inner(r).Backend(), new(int)}
	if _, err := gc.Run(t.Context(), testkit.On(t, hurried), gc.Options{Thorough: true}); !errors.Is(err, repo.ErrDamaged) || *hurried.windows != 2 {
		t.Errorf("after %d windows it gave %v", *hurried.windows, err)
	}
}
