package safety_test

import (
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/safety"
)

func wantReleaseFails(t *testing.T, groups [][]safety.Command, locking safety.Locking, symptom string) {
	w := newWorld(t, safety.Directory{Scratch: t.TempDir()})
	r := w.Race(t.Context(), safety.Races{Seed: *seed, Locking: locking, Groups: groups, Rounds: 100})
	var silent []error
	for _, finding := range r.Findings {
		if text := finding.Error(); strings.Count(text, `gave "<nil>"`) == 2 && strings.Contains(text, symptom) {
			silent = append(silent, finding)
		}
	}
	if silent == nil {
		t.Fatalf("in none of %d runs did both commands succeed, with %q", r.Runs, symptom)
	}
	t.Logf("both commands succeeded, and data was lost, in %d of %d runs:\n%.500s", len(silent), r.Runs, silent[0])
}

func TestReleaseLosesVersionsInCrossingMoves(t *testing.T) {
	wantReleaseFails(t, crossingMoves(), safety.WithLock, "is lost")
}

func TestReleaseCommitsDestroyedVersionsWithoutALock(t *testing.T) {
	wantReleaseFails(t, storeBesideCleanup(), safety.WithoutLock, "does not restore")
}
