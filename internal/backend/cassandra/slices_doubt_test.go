package cassandra_test

import (
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

func (s *sliced) wantVouching(t *testing.T, want bool) {
	t.Helper()
	if got, err := s.cleaning.Vouches(t.Context()); err != nil || got != want {
		t.Errorf("the cluster vouches: %t, %v", got, err)
	}
}

func damageOutlivesAFailure(t *testing.T, s *sliced) {
	s.store(t, "a", testkit.Bytes(1, 4*testkit.BlockSize))
	cql(t, s.session, "TRUNCATE "+slicedName+"_meta.files")
	for _, step := range []struct {
		failing    string
		isRecorded bool
	}{{"kind = 'doubt'", false}, {"SELECT epoch", true}} {
		isMarked, failures, warnings := false, 0, ""
		var mu sync.Mutex
		_, err := gc.Run(driver.WithGate(t.Context(), func(r driver.Request, apply func() error) error {
			mu.Lock()
			isMarked = isMarked || strings.Contains(r.Statements[0].CQL, ".pins")
			fails := isMarked && failures == 0 && strings.Contains(r.Statements[0].CQL, step.failing)
			if fails {
				failures++
			}
			if mu.Unlock(); fails {
				return errors.New("no answer")
			}
			return apply()
		}), s.cleaner, gc.Options{Events: repo.Events{Warning: func(text string) { warnings += text }}})
		if wantIs(t, err, repo.ErrDamaged); failures != 1 || !strings.Contains(warnings, "no answer") {
			t.Errorf("%d failures of %q gave the warnings %q", failures, step.failing, warnings)
		}
		s.wantVouching(t, !step.isRecorded)
	}
}

// What seems lost may have been removed, and then deleted by the other cleanup.
func overtakenMarking(t *testing.T, s *sliced) {
	s.store(t, "a", testkit.Bytes(1, 4*testkit.BlockSize))
	laps, overtake := 0, sync.OnceFunc(func() {
		_, err := gc.Run(t.Context(), s.other, gc.Options{})
		must(t, err)
		cql(t, s.session, "TRUNCATE "+slicedName+"_meta.files")
	})
	_, err := gc.Run(driver.WithTrace(t.Context(), func(r driver.Request) {
		if cql := r.Statements[0].CQL; strings.Contains(cql, ".pins") {
			overtake()
		} else if strings.HasPrefix(cql, "SELECT swept_to") {
			if laps++; laps == 2 {
				s.wantVouching(t, true)
				s.remove(t, "a")
			}
		}
	}), s.cleaner, gc.Options{})
	if err != nil || laps != 2 {
		t.Errorf("%d laps gave %v", laps, err)
	}
}

// A writer that was fenced off has left a pin of what is gone. Another stores that again while gc
// marks, and is frozen between its own pin and its commit.
func stalePin(t *testing.T, s *sliced) {
	data := testkit.Prose(1, 4*testkit.BlockSize)
	s.store(t, "a", data)
	c := catalog.Of(testkit.Inner(s.other))
	head, err := c.Head(t.Context(), "a")
	must(t, err)
	begin := func() backend.Writer {
		w, err := testkit.Inner(s.other).Backend().Begin(t.Context())
		must(t, err)
		t.Cleanup(func() { must(t, w.Close()) })
		cassandratest.ExpireWriters(t, s.session, slicedName)
		return w
	}
	fenced := begin()
	s.remove(t, "a")
	_, err = gc.Run(t.Context(), s.other, gc.Options{})
	must(t, err)
	wantIs(t, c.Pin(t.Context(), fenced, head.Root), repo.ErrBusy)

	var frozen backend.Writer
	result, err := gc.Run(steps{scouting: sync.OnceFunc(func() {
		s.store(t, "a", data)
		frozen = begin()
		must(t, c.Pin(t.Context(), frozen, head.Root))
		s.remove(t, "a")
	})}.in(t.Context()), s.cleaner, gc.Options{})
	if err != nil || result.Complete || result.RemovedBytes > 0 {
		t.Errorf("beside the pins it gave %+v, %v", result, err)
	}
	late := head.Version
	late.Name, s.files["late"] = "late", data
	must(t, c.Through(frozen).Record(t.Context(), &late, nil))
	s.wantWhole(t)

	t.Log("a pin of what stays lost is reported too")
	s.remove(t, "late")
	cql(t, s.session, "TRUNCATE "+slicedName+"_meta.files")
	if result, err := gc.Run(t.Context(), s.cleaner, gc.Options{}); err != nil || result.Complete {
		t.Errorf("it gave %+v, %v", result, err)
	}
}

// A version that is removed while gc marks counts as no damage, and its root has been seen.
func storedAgain(t *testing.T, s *sliced) {
	data := testkit.Prose(1, 4*testkit.BlockSize)
	s.store(t, "a", data)
	cassandratest.ForgetContent(t, s.session, slicedName, backend.Layout{})
	remove, storeAgain := sync.OnceFunc(func() { s.remove(t, "a") }), sync.OnceFunc(func() { s.store(t, "a", data) })
	_, err := gc.Run(driver.WithTrace(t.Context(), func(r driver.Request) {
		if cql := r.Statements[0].CQL; strings.Contains(cql, "existing_blocks") && strings.Contains(cql, "token(") {
			remove()
		} else if strings.Contains(cql, "key, bundle FROM") && strings.Contains(cql, "token(") {
			storeAgain()
		}
	}), s.cleaner, gc.Options{})
	if err != nil || len(s.files) != 1 {
		t.Errorf("it gave %v, with %d files stored", err, len(s.files))
	}
	s.wantWhole(t)
}

// What the marking has found whole is lost, and a store heals it with other bundles.
func healedAfterTheMarking(t *testing.T, s *sliced) {
	first := testkit.Prose(1, 8*testkit.BlockSize)
	second := testkit.Revised(1, first)
	s.store(t, "a", first)
	s.store(t, "a", second)
	_, err := gc.Run(steps{scouting: sync.OnceFunc(func() {
		cassandratest.ForgetContent(t, s.session, slicedName, backend.Layout{})
		must(t, s.cleaning.Doubt(t.Context()))
		s.store(t, "b", second)
		_, err := s.other.Remove(t.Context(), []string{"a@1", "a@2"}, repo.RemoveOptions{})
		must(t, err)
		delete(s.files, "a")
	})}.in(t.Context()), s.cleaner, gc.Options{})
	if err != nil || s.files["b"] == nil {
		t.Errorf("it gave %v, with %d files stored", err, len(s.files))
	}
	s.wantWhole(t)
}
