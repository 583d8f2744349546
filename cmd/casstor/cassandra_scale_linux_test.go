package main

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
)

// Cassandra's drivers fetch this many rows at a time.
const pageRows = 5000

func TestCassandraSixteenClients(t *testing.T) {
	const clients, sharingAName = 16, 10
	url, pool := newClusterRepo(t, cassandratest.Shared(t)), testkit.Bytes(1, 8<<20)
	data := func(i int) []byte { return fmt.Append(slices.Clone(pool[i<<18:][:4<<20]), i) }
	var commands []*watched
	var inputs []io.WriteCloser
	versions := map[string]int{}
	for i := range clients {
		name := "fleet/shared"
		if i >= sharingAName {
			name = fmt.Sprint("fleet/own", i)
		}
		versions[name]++
		commands = append(commands, watch(casstor(t, url, "store", "-", name, "--json")))
		input, err := commands[i].StdinPipe()
		testkit.Must(t, err)
		testkit.Must(t, commands[i].Start())
		inputs = append(inputs, input)
	}
	var feeders errgroup.Group
	for i, input := range inputs {
		feeders.Go(func() error {
			_, err := input.Write(data(i))
			return err
		})
	}
	fed := feeders.Wait()
	for _, input := range inputs { // together, so that the commits race
		testkit.Must(t, input.Close())
	}

	writerOf := map[string]int{}
	for i, command := range commands {
		command.wantSuccess(t)
		stored := decode[storedJSON](t, command.stdout.String())
		writerOf[fmt.Sprint(stored.Name, "@", stored.Version)] = i
	}
	if testkit.Must(t, fed); len(writerOf) != clients {
		t.Errorf("some clients were given the same version: %v", writerOf)
	}
	wantVersions(t, url, versions)
	for path, i := range writerOf {
		wantRestores(t, url, path, data(i))
	}
}

func TestCassandraLargeTree(t *testing.T) {
	const sparseSize, files = 5 << 30, pageRows + 100
	url := newClusterRepo(t, cassandratest.Shared(t), "--block-size", "4KiB", "--compression", "off")
	source, dest, long := t.TempDir(), filepath.Join(t.TempDir(), "out"), testkit.Bytes(1, 32<<20)
	if stored := storeBytes(t, url, "long", long); stored.NewBlocks <= pageRows {
		t.Fatalf("the file has only %d blocks", stored.NewBlocks)
	}
	wantRestores(t, url, "long", long)

	testkit.Sparse(t, filepath.Join(source, "sparse"), sparseSize, 0, 1<<31, 1<<32, sparseSize-4096)
	for i := range files {
		testkit.Write(t, filepath.Join(source, "wide", fmt.Sprint(i)), fmt.Appendf(nil, "%8d", i))
	}
	output(t, casstor(t, url, "store", source, "tree"))
	type totals struct{ Files, Bytes int64 }
	want := totals{files + 1, sparseSize + 8*files}
	if got := decode[[]totals](t, output(t, casstor(t, url, "versions", "tree", "--json"))); !slices.Equal(got, []totals{want}) {
		t.Errorf("the versions have totals %v, want %v", got, want)
	}
	if got := decode[totals](t, output(t, casstor(t, url, "restore", "tree", dest, "--json"))); got != want {
		t.Errorf("the restore has totals %v, want %v", got, want)
	}
	testkit.WantSame(t, testkit.Snap(t, source), dest)
}
