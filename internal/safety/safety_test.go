package safety_test

import (
	"flag"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/safety"
	"github.com/casstor/casstor/internal/testkit"
)

var (
	seed = flag.Uint64("seed", 1, "picks the faults and the schedules")
	long = flag.Bool("long", false, "try every fault, and every pair of commands")
)

// effort is how much of each harness a storage gets.
type effort struct {
	commands []safety.Command
	// faults is for each of commands, and 0 is all.
	faults int
	groups [][]safety.Command
	// rounds is for each of groups. pairs and triples are more groups, picked at random.
	rounds, pairs, triples int
}

func allCommands() []safety.Command { return slices.Concat(safety.Writers(), safety.Others()) }

func newWorld(t *testing.T, storage safety.Storage) *safety.World {
	t.Helper()
	w, err := safety.NewWorld(t.Context(), storage, t.TempDir())
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, w.Close()) })
	return w
}

func eachLocalStorage(t *testing.T, test func(*testing.T, safety.Storage, effort)) {
	plain := effort{commands: allCommands(), faults: 10, groups: likelyTrouble(), rounds: 4, pairs: 40, triples: 20}
	array := effort{commands: allCommands(), faults: 2, groups: likelyTrouble(), rounds: 1, pairs: 8, triples: 4}
	if *long {
		plain.faults, plain.rounds, plain.triples = 0, 2, 1500
		plain.groups = slices.Concat(safety.Pairs(safety.Writers()), slices.Repeat(likelyTrouble(), 50))
		array.faults, array.rounds, array.pairs, array.triples = 100, 30, 400, 200
	} else if testing.Short() {
		plain.faults, plain.rounds, plain.pairs, plain.triples = 2, 1, 4, 2
		array = effort{commands: safety.Named("store t", "mv a b", "gc"), faults: 2, groups: slices.Concat(crossingMoves(), storeBesideCleanup()), rounds: 1}
	}
	t.Run("directory", func(t *testing.T) { test(t, safety.Directory{Scratch: t.TempDir()}, plain) })
	t.Run("array", func(t *testing.T) {
		test(t, safety.Directory{Scratch: t.TempDir(), Parity: backend.Layout{Data: 2, Parity: 1}}, array)
	})
}

// wantClean also fails a harness that has disturbed nothing.
func wantClean(t *testing.T, r safety.Report) {
	t.Helper()
	t.Logf("%d runs, and a command failed in %d", r.Runs, r.Failed)
	if err := r.Err(); err != nil {
		t.Errorf("with -seed %d, %v", *seed, err)
	}
	if r.Failed == 0 {
		t.Errorf("no command failed in %d runs", r.Runs)
	}
}

func testFaults(t *testing.T, storage safety.Storage, e effort) {
	w := newWorld(t, storage)
	var all safety.Report
	for _, c := range e.commands {
		r := w.FailEachCall(t.Context(), c, *seed, e.faults)
		if err := r.Err(); err != nil {
			t.Errorf("with -seed %d, %v", *seed, err)
		}
		t.Logf("%s: %d runs", c.Name, r.Runs)
		all.Runs, all.Failed = all.Runs+r.Runs, all.Failed+r.Failed
	}
	wantClean(t, all)
}

func TestFaults(t *testing.T) { eachLocalStorage(t, testFaults) }

// crossingMoves and storeBesideCleanup have each lost data once.
func crossingMoves() [][]safety.Command {
	return [][]safety.Command{safety.Named("mv a b", "mv b a"), safety.Named("mv f g", "mv g f")}
}

func storeBesideCleanup() [][]safety.Command {
	return [][]safety.Command{safety.Named("store t", "gc"), safety.Named("gc", "store t")}
}

// likelyTrouble are the groups that get many schedules.
func likelyTrouble() [][]safety.Command {
	return slices.Concat(crossingMoves(), storeBesideCleanup(), [][]safety.Command{
		safety.Named("undelete old", "gc"), safety.Named("gc", "undelete old"), safety.Named("copy in", "gc"),
		safety.Named("store t/sub/inside", "gc"), safety.Named("append a", "append a"), safety.Named("gc", "gc"),
		safety.Named("cp a c", "rm -r a", "gc"), safety.Named("gc", "store t", "gc"), safety.Named("mv a b", "mv b a", "gc"),
	})
}

func testRaces(t *testing.T, storage safety.Storage, e effort) {
	w, all := newWorld(t, storage), safety.Writers()
	for _, locking := range []safety.Locking{safety.WithLock, safety.WithoutLock} {
		t.Run(locking.String(), func(t *testing.T) {
			groups := slices.Concat(safety.Sample(all, *seed, e.pairs, 2), safety.Sample(all, *seed, e.triples, 3), slices.Repeat(e.groups, e.rounds))
			wantClean(t, w.Race(t.Context(), safety.Races{Seed: *seed, Locking: locking, Groups: groups, Rounds: 1}))
		})
	}
}

func TestRaces(t *testing.T) { eachLocalStorage(t, testRaces) }
