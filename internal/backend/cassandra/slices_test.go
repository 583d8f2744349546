package cassandra_test

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

const slicedName = "test_sliced"

// sliced is a repository with a handle for a cleanup, and one for all else.
type sliced struct {
	cleaning       *cassandra.Backend
	cleaner, other *repo.Repository
	session        *gocql.Session
	files          map[string][]byte
	url            string
}

func newSliced(t *testing.T) *sliced {
	cluster := cassandratest.Shared(t)
	url := cluster.Empty(t, slicedName)
	r, err := repo.Init(t.Context(), url, repo.InitOptions{BlockSize: testkit.BlockSize})
	must(t, err)
	t.Cleanup(func() { must(t, r.Close()) })
	b := cassandratest.Open(t, url)
	return &sliced{b, testkit.On(t, b), r, cluster.Session(t), map[string][]byte{}, url}
}

func (s *sliced) store(t *testing.T, name string, data []byte) {
	t.Helper()
	s.storeWith(t, name, data, store.Options{})
}

func (s *sliced) storeWith(t *testing.T, name string, data []byte, options store.Options) {
	t.Helper()
	if _, err := store.Stream(t.Context(), s.other, bytes.NewReader(data), name, options); err != nil {
		t.Errorf("store %s: %v", name, err)
	}
	s.files[name] = data
}

func (s *sliced) remove(t *testing.T, name string) {
	t.Helper()
	_, err := s.other.Remove(t.Context(), []string{name}, repo.RemoveOptions{})
	must(t, err)
	delete(s.files, name)
}

func (s *sliced) wantWhole(t *testing.T) {
	t.Helper()
	_, err := gc.Check(t.Context(), s.other, gc.CheckOptions{ReadData: 1})
	must(t, err)
	for name, want := range s.files {
		var got bytes.Buffer
		if _, err := restore.Stream(t.Context(), s.other, name, &got, restore.Options{}); err != nil || !bytes.Equal(got.Bytes(), want) {
			t.Errorf("%s restores to %d bytes of %d, with %v", name, got.Len(), len(want), err)
		}
	}
}

// steps are called, unless nil, at these points of a cleanup.
type steps struct {
	// scouting comes after the marking, before each page of the search for dead keys.
	scouting func()
	// before comes just before a window is reserved, during once it is open, and after once it has ended.
	before, during, after func(window int)
}

func (s steps) in(ctx context.Context) context.Context {
	windows := 0
	return driver.WithGate(ctx, func(r driver.Request, apply func() error) error {
		cql := r.Statements[0].CQL
		call := func(step func(int), at string) {
			if step != nil && strings.Contains(cql, at) {
				step(windows)
			}
		}
		if strings.Contains(cql, "USING TTL ? SET cleaner") && strings.Contains(cql, "IF epoch") {
			windows++
			call(s.before, "")
		}
		if s.scouting != nil && strings.Contains(cql, "key, bundle FROM") && strings.Contains(cql, "token(") {
			s.scouting()
		}
		err := apply()
		call(s.during, "SET epoch = ?, mover = ? WHERE")
		call(s.after, "swept_to = ?")
		return err
	})
}

func TestSlices(t *testing.T) {
	t.Parallel()
	for name, run := range map[string]func(*testing.T, *sliced){
		"StoresRestOnTheDeadBeforeEverySlice": storesRestOnTheDead, "AStoreWaitsForASlice": storeWaitsForASlice,
		"AnOvertakenCleanupMarksAgain": overtakenCleanup, "ALateDamagedVersionStopsIt": lateDamage,
		"ShortWindowsAddUp": shortWindows, "AStrayPinIsReported": strayPin, "ANewNameTakesOneTransaction": oneTransaction,
		"ClientsKeepTheirOwnCopies": clientsStoreTheSameFile, "AStalePinHidesNoNewOne": stalePin,
		"DamageOutlivesAFailure": damageOutlivesAFailure, "AnOvertakenMarkingDoubtsNothing": overtakenMarking,
		"ALostVersionIsStoredAgain": storedAgain, "AStoreReportsALoss": storeReportsALoss, "LeavingEndsTheTrust": leavingEndsTheTrust,
		"ALossAfterTheMarkingIsHealed": healedAfterTheMarking,
	} {
		t.Run(name, func(t *testing.T) { run(t, newSliced(t)) })
	}
}

// Each store comes after the last look from outside the window. It has some of the dead as they
// are, and others as the bases of deltas.
func storesRestOnTheDead(t *testing.T, s *sliced) {
	var dead [][]byte
	for i := range 4 {
		dead = append(dead, slices.Concat(testkit.Prose(uint64(i), 6*testkit.BlockSize), testkit.Bytes(uint64(i), 6*testkit.BlockSize)))
		s.store(t, "dead", dead[i])
	}
	s.store(t, "dead", testkit.Bytes(9, 30*testkit.BlockSize))
	s.remove(t, "dead")
	s.cleaning.SliceThinly(12)
	windows := 0
	result, err := gc.Run(steps{before: func(window int) {
		if windows = window; window <= len(dead) {
			data := slices.Clone(dead[window-1])
			for at := 0; at < len(data)/3; at += 1000 {
				data[at]++
			}
			s.store(t, fmt.Sprint("late", window), data)
		}
	}}.in(t.Context()), s.cleaner, gc.Options{})
	if err != nil || !result.Complete || result.RemovedBytes < 30*testkit.BlockSize || windows < 2 {
		t.Errorf("%d windows gave %+v, %v", windows, result, err)
	}
	s.wantWhole(t)
}

func storeWaitsForASlice(t *testing.T, s *sliced) {
	data := testkit.Bytes(1, 8*testkit.BlockSize)
	s.store(t, "dead", data)
	s.remove(t, "dead")
	var storing sync.WaitGroup
	_, err := gc.Run(steps{during: func(int) {
		waits, stop := context.WithCancel(t.Context())
		storing.Go(func() {
			defer stop()
			s.storeWith(t, "again", data, store.Options{Events: repo.Events{Note: func(string) { stop() }}})
		})
		<-waits.Done()
	}}.in(t.Context()), s.cleaner, gc.Options{})
	storing.Wait()
	must(t, err)
	s.wantWhole(t)
}

func overtakenCleanup(t *testing.T, s *sliced) {
	s.store(t, "live", testkit.Bytes(1, 4*testkit.BlockSize))
	s.store(t, "dead", testkit.Bytes(2, 4*testkit.BlockSize))
	s.remove(t, "dead")
	laps, overtake := 0, sync.OnceFunc(func() {
		_, err := gc.Run(t.Context(), s.other, gc.Options{})
		must(t, err)
	})
	result, err := gc.Run(driver.WithTrace(t.Context(), func(r driver.Request) {
		if cql := r.Statements[0].CQL; strings.HasPrefix(cql, "SELECT swept_to") {
			laps++
		} else if strings.Contains(cql, "key, bundle FROM") && strings.Contains(cql, "token(") {
			overtake()
		}
	}), s.cleaner, gc.Options{})
	if err != nil || laps != 2 || !result.Complete || result.RemovedBlocks != 0 {
		t.Errorf("%d laps gave %+v, %v", laps, result, err)
	}
	s.wantWhole(t)
}

func lateDamage(t *testing.T, s *sliced) {
	s.store(t, "dead", testkit.Bytes(1, 4*testkit.BlockSize))
	s.remove(t, "dead")
	count := func() int64 { return number(t, s.session, "SELECT count(*) FROM "+slicedName+"_data.blocks") }
	var before int64
	_, err := gc.Run(steps{before: func(int) {
		s.store(t, "late", testkit.Bytes(2, 4*testkit.BlockSize))
		cql(t, s.session, "TRUNCATE "+slicedName+"_meta.files")
		before = count()
	}}.in(t.Context()), s.cleaner, gc.Options{})
	if wantIs(t, err, repo.ErrDamaged); count() != before {
		t.Errorf("%d blocks of %d are left", count(), before)
	}
	s.wantVouching(t, false)
}

func shortWindows(t *testing.T, s *sliced) {
	s.store(t, "live", testkit.Bytes(1, 4*testkit.BlockSize))
	s.store(t, "dead", testkit.Bytes(2, 20*testkit.BlockSize))
	s.remove(t, "dead")
	s.cleaning.SliceThinly(10)
	var removed int64
	for runs := 1; removed < 20*testkit.BlockSize; runs++ {
		result, err := gc.Run(t.Context(), s.cleaner, gc.Options{Window: time.Microsecond})
		if removed += result.RemovedBytes; err != nil || result.Complete || runs > 10 {
			t.Fatalf("run %d gave %+v, %v, and %d bytes in all", runs, result, err, removed)
		}
	}
	s.wantWhole(t)
}

func strayPin(t *testing.T, s *sliced) {
	s.store(t, "a", testkit.Bytes(1, 4*testkit.BlockSize))
	c := catalog.Of(testkit.Inner(s.other))
	head, err := c.Head(t.Context(), "a")
	must(t, err)
	w, err := testkit.Inner(s.other).Backend().Begin(t.Context())
	must(t, err)
	must(t, c.Pin(t.Context(), w, head.Root))
	cassandratest.ExpireWriters(t, s.session, slicedName)
	s.remove(t, "a")
	var notes string
	options := gc.Options{Thorough: true, Events: repo.Events{Note: func(text string) { notes += text }}}
	if result, err := gc.Run(t.Context(), s.cleaner, options); err != nil || result.Complete || result.RemovedBytes > 0 || !strings.Contains(notes, "30 days") {
		t.Errorf("beside the pin it gave %+v, %v and %q", result, err, notes)
	}
	must(t, w.Close())
	if result, err := gc.Run(t.Context(), s.cleaner, options); err != nil || !result.Complete || result.RemovedBytes < 4*testkit.BlockSize {
		t.Errorf("without the pin it gave %+v, %v", result, err)
	}
}

func oneTransaction(t *testing.T, s *sliced) {
	transactions := 0
	_, err := store.Stream(driver.WithTrace(t.Context(), func(r driver.Request) {
		if strings.Contains(r.Statements[0].CQL, " IF ") {
			transactions++
		}
	}), s.other, strings.NewReader("a"), "new", store.Options{})
	if s.files["new"] = []byte("a"); err != nil || transactions != 1 {
		t.Errorf("it took %d transactions, and gave %v", transactions, err)
	}
	s.wantWhole(t)
}
