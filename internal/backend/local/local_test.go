package local

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"go.uber.org/goleak"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/format/object"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func unsynced(s *settings) { s.hook = s.hook.WithoutSyncs() }

func slot(s backend.Slot) backend.RecordKey {
	return backend.RecordKey{Partition: backend.Partition{Table: backend.Versions}, Slot: s}
}

func create(t *testing.T) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "a", "repo")
	b, err := Create(dir)
	must(t, err)
	must(t, b.CreateRecord(t.Context(), backend.ConfigKey(), []byte("{}")))
	return dir
}

func open(t *testing.T, dir string, options ...Option) backend.Backend {
	t.Helper()
	b, err := Open(t.Context(), dir, options...)
	must(t, err)
	t.Cleanup(func() { must(t, b.Close()) })
	return b
}

func glob(t *testing.T, dir, pattern string) []string {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	return names
}

func TestConformance(t *testing.T) {
	t.Parallel()
	withoutLinks := func(refusal error, renames bool) Option {
		return WithHook(func(c disk.Change, apply func() error) error {
			if c.Op == disk.OpLink || (c.NoReplace && !renames) {
				return refusal
			}
			return apply()
		})
	}
	for name, options := range map[string][]Option{
		"default": nil, "small files": {WithSizes(20_000, 50), unsynced},
		"links denied":      {withoutLinks(syscall.EACCES, true), unsynced},
		"plain rename only": {withoutLinks(syscall.EPERM, false), unsynced},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := create(t)
			backendtest.Run(t, func(t *testing.T) backend.Backend { return open(t, dir, options...) })
			backendtest.RunUpkeep(t, func(t *testing.T) backendtest.Open {
				dir := create(t)
				return func(t *testing.T) backend.Backend { return open(t, dir, options...) }
			})
		})
	}
}

func TestCreateAndOpenRefuse(t *testing.T) {
	dir := t.TempDir()
	if _, err := Open(t.Context(), dir); !errors.Is(err, backend.ErrNoRepository) {
		t.Errorf("opening an empty directory = %v", err)
	}
	must(t, os.WriteFile(filepath.Join(dir, "thesis"), nil, 0o600))
	if _, err := Create(dir); err == nil || !strings.Contains(err.Error(), "thesis") {
		t.Errorf("creating among other files = %v", err)
	}
	dir = create(t)
	if _, err := Create(dir); !errors.Is(err, backend.ErrExists) {
		t.Errorf("creating twice = %v", err)
	}
	backendtest.Write(t, open(t, dir), backendtest.Blocks(1, 1))
	must(t, os.Remove(filepath.Join(dir, blob.ConfigName)))
	if _, err := Open(t.Context(), dir); !errors.Is(err, object.ErrMissing) {
		t.Errorf("opening packs without a config = %v", err)
	}
	if _, err := Create(dir); err == nil {
		t.Error("a new config was allowed over old packs")
	}
}

func TestLinkThatWorkedButFailedIsOurs(t *testing.T) {
	b := open(t, create(t), WithHook(func(c disk.Change, apply func() error) error {
		if err := apply(); err != nil || c.Op != disk.OpLink {
			return err
		}
		return fs.ErrExist
	}))
	must(t, b.CreateRecord(t.Context(), backend.RecordKey{Partition: backend.Partition{Table: backend.Versions}, Slot: "1"}, nil))
}

func TestShareThatDropsDuringAReadLeavesNoAbsence(t *testing.T) {
	dir := create(t)
	must(t, open(t, dir).CreateRecord(t.Context(), slot("1"), []byte("live")))
	b := open(t, dir, WithHookOnAll(func(c disk.Change, apply func() error) error {
		if c.Op == disk.OpRead {
			must(t, os.Rename(dir, dir+".away"))
			return syscall.ESTALE
		}
		return apply()
	}))
	if _, err := b.ReadRecord(t.Context(), slot("1")); err == nil || !strings.Contains(err.Error(), "still mounted") {
		t.Errorf("the read = %v", err)
	}
}

func TestEmptyMountPointConfirmsNoDeletion(t *testing.T) {
	dir := create(t)
	key := slot("1")
	b := open(t, dir)
	must(t, b.CreateRecord(t.Context(), key, []byte("x")))
	must(t, os.Rename(dir, dir+"-away"))
	must(t, os.Mkdir(dir, 0o700))
	if err := b.DeleteRecord(t.Context(), key); err == nil || !strings.Contains(err.Error(), "vanished") {
		t.Errorf("deleting gave %v", err)
	}
}
