package array

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/packed"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func glob(t *testing.T, dir, pattern string) []string {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	return names
}

type settings struct {
	hook  disk.Hook
	sizes packed.Sizes
}

type Option func(*settings)

func WithSizes(packBytes, indexEntries int) Option {
	return func(s *settings) { s.sizes = packed.Sizes{PackBytes: packBytes, IndexEntries: indexEntries} }
}

func WithHook(hook disk.Hook) Option { return func(s *settings) { s.hook = hook.OnChanges() } }

// rig is the directories of an array.
type rig []string

func unsynced(s *settings) { s.hook = s.hook.WithoutSyncs() }

// opened is packs in an array.
type opened struct {
	backend.Backend
	backend.Striped
	store *Store
}

func (o opened) Unwrap() backend.Backend { return o.Backend }

func packInto(options []Option, open func(disk.Hook) (*Store, error)) (opened, error) {
	var s settings
	for _, option := range options {
		option(&s)
	}
	store, err := open(s.hook)
	if err != nil {
		return opened{}, err
	}
	b := packed.New(store, s.sizes)
	return opened{b, b.(backend.Striped), store}, nil
}

func openRig(ctx context.Context, dir string, options ...Option) (opened, error) {
	return packInto(options, func(hook disk.Hook) (*Store, error) { return Open(ctx, dir, hook) })
}

func createRig(ctx context.Context, home string, others []string, layout backend.Layout, options ...Option) (opened, error) {
	return packInto(options, func(hook disk.Hook) (*Store, error) { return Create(ctx, home, others, layout, hook) })
}

func newRig(t *testing.T, data, parity, disks int) (r rig) {
	t.Helper()
	parent := t.TempDir()
	for i := range disks {
		r = append(r, filepath.Join(parent, fmt.Sprint("d", i)))
	}
	a, err := createRig(t.Context(), r[0], r, backend.Layout{Data: data, Parity: parity}, unsynced)
	must(t, err)
	must(t, errors.Join(a.CreateRecord(t.Context(), backend.ConfigKey(), []byte("{}")), a.Close()))
	return r
}

// open goes by the first disk that is there.
func (r rig) open(t *testing.T, options ...Option) opened {
	t.Helper()
	a, err := openRig(t.Context(), r[slices.IndexFunc(r, IsDisk)], append(slices.Clone(options), unsynced)...)
	must(t, err)
	t.Cleanup(func() { must(t, a.Close()) })
	return a
}

// unmount leaves empty mount points, which must still be empty at remount.
func (r rig) unmount(t *testing.T, disks ...int) (remount func()) {
	t.Helper()
	for _, i := range disks {
		must(t, errors.Join(os.Rename(r[i], r[i]+".away"), os.Mkdir(r[i], 0o700)))
	}
	return func() {
		t.Helper()
		for _, i := range disks {
			must(t, errors.Join(os.Remove(r[i]), os.Rename(r[i]+".away", r[i])))
		}
	}
}

func (r rig) wantMargin(t *testing.T, want int) {
	t.Helper()
	if p, err := r.open(t).Assess(t.Context(), backend.Assess{Verify: true}); err != nil || p.Margin != want {
		t.Fatalf("Assess = %+v, %v, want the margin %d", p, err, want)
	}
}

func (r rig) rebuild(t *testing.T, evict, replacements []string) (backend.Rebuilt, error) {
	var wish backend.Rebuild
	for _, dir := range evict {
		wish.Evict = append(wish.Evict, backend.Place(dir))
	}
	for _, dir := range replacements {
		wish.Replacements = append(wish.Replacements, backend.Place(dir))
	}
	return r.open(t).Rebuild(t.Context(), wish)
}

// failing makes op fail with err on the disks named.
func failing(op disk.Op, err error, disks ...string) Option {
	return WithHook(func(c disk.Change, apply func() error) error {
		if disk, _, _ := strings.Cut(c.Path, "/"); c.Op == op && slices.Contains(disks, disk) {
			return err
		}
		return apply()
	})
}
