package repo_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

func forgeTree(t *testing.T, r *repo.Repository, files ...string) {
	var nodes []*testkit.Node
	for _, name := range files {
		nodes = append(nodes, testkit.FileNode(name, []byte(name)))
	}
	testkit.Forge(t, r, catalog.Version{Name: "a"}, testkit.DirNode("", nodes...))
}

func TestVersionThatIsChangedWithoutEndAsksForGC(t *testing.T) {
	ctx := t.Context()
	_, dir := testkit.NewFormat1Repo(t) // which has no spares to write
	r := testkit.Open(t, dir, local.WithHook(disk.Hook(nil).WithoutSyncs()))
	forgeTree(t, r, "kept", "secret")
	forgeTree(t, r, "kept")

	// This is what 2,015 changes of tags leave, made without reading the log each time.
	v := testkit.Inner(r)
	key := backend.RecordKey{Partition: catalog.Of(v).LogOf("a"), Slot: backend.Slot(fmt.Sprintf("%019d", 1))}
	record, err := v.ReadRecord(ctx, key)
	testkit.Must(t, err)
	for edition := 1; edition <= 2015; edition++ {
		mark := backend.RecordKey{Partition: key.Partition, Slot: key.Slot + backend.MarkSuffix}
		key.Slot = backend.Slot(fmt.Sprintf("%019d%016x", 1, edition))
		testkit.Must(t, errors.Join(v.CreateRecord(ctx, key, record.Data), v.Backend().CreateRecord(ctx, mark, nil)))
	}
	tag := func(tag string) error {
		_, err := r.Tag(ctx, []string{"a@1"}, repo.TagOptions{Add: []string{tag}})
		return err
	}
	expunge := func() error {
		_, err := r.Remove(ctx, []string{"a/secret"}, repo.RemoveOptions{AllVersions: true})
		return err
	}
	testkit.Must(t, tag("last"))
	for _, err := range []error{tag("more"), expunge()} {
		if err == nil || !strings.Contains(err.Error(), "run gc") {
			t.Errorf("a change past the limit gave %v", err)
		}
	}
	_, err = r.Remove(ctx, []string{"a@1"}, repo.RemoveOptions{})
	testkit.Must(t, err)
	_, err = r.Undelete(ctx, "a@1", repo.UndeleteOptions{})
	testkit.Must(t, err)
	_, err = gc.Run(ctx, r, gc.Options{})
	testkit.Must(t, err)
	testkit.Must(t, errors.Join(tag("more"), expunge()))
}

func TestRemovedVersionThatCannotBeReadIsNotSaidToLackAFile(t *testing.T) {
	r, dir := testkit.NewRepo(t)
	forgeTree(t, r, "kept", "secret")
	packs, err := filepath.Glob(filepath.Join(dir, "packs", "*", "*"))
	testkit.Must(t, err)
	forgeTree(t, r, "other")
	_, err = r.Remove(t.Context(), []string{"a@1"}, repo.RemoveOptions{})
	testkit.Must(t, err)
	failing := testkit.Open(t, dir, local.WithHookOnAll(func(c disk.Change, apply func() error) error {
		if c.Op == disk.OpRead && slices.Contains(packs, filepath.Join(dir, c.Path)) {
			return syscall.ESTALE
		}
		return apply()
	}))
	if _, err := failing.Remove(t.Context(), []string{"a/secret"}, repo.RemoveOptions{AllVersions: true}); !errors.Is(err, syscall.ESTALE) {
		t.Errorf("it gave %v", err)
	}
}
