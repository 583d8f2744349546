package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
)

func TestRacingWrites(t *testing.T) {
	where := filepath.Join(t.TempDir(), "repo")
	output(t, casstor(t, where, "init"))
	testRacingWrites(t, where)
}

func TestCassandraRacingWrites(t *testing.T) {
	testRacingWrites(t, newClusterRepo(t, cassandratest.Shared(t)))
}

func testRacingWrites(t *testing.T, where string) {
	start := func(input string, args ...string) *watched {
		w := watch(casstor(t, where, args...))
		w.Stdin = strings.NewReader(input)
		testkit.Must(t, w.Start())
		return w
	}
	t.Run("appends", func(t *testing.T) {
		var want []string
		var clients []*watched
		for i := range 8 {
			want = append(want, fmt.Sprintln(i, strings.Repeat("x", 40_000*i)))
			clients = append(clients, start(want[i], "append", "-", "log"))
		}
		for _, client := range clients {
			client.wantSuccess(t)
		}
		if got := slices.Sorted(strings.Lines(output(t, casstor(t, where, "cat", "log")))); !slices.Equal(got, want) {
			t.Errorf("the log has %d lines, which are not the %d appended", len(got), len(want))
		}
	})
	t.Run("a file and a folder", func(t *testing.T) {
		for i := range 4 {
			name := fmt.Sprint("race/", i)
			rivals := map[string]*watched{"file": start("text", "store", "-", name), "folder": start("", "mkdir", name)}
			var won []string
			for kind, rival := range rivals {
				if err := rival.Wait(); err == nil {
					won = append(won, kind)
				} else if rival.ProcessState.ExitCode() != exitFailed {
					t.Errorf("%v: %v: %s", rival.Args, err, &rival.stderr)
				}
			}
			if listed := decode[[]struct{ Type string }](t, output(t, casstor(t, where, "ls", "race", "--json"))); len(won) != 1 || listed[i].Type != won[0] {
				t.Errorf("the winners are %v, and the folder holds %+v", won, listed)
			}
		}
	})
	output(t, casstor(t, where, "check", "--read-data"))
}
