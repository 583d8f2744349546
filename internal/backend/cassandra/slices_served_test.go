package cassandra_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/protocol"
	"github.com/casstor/casstor/internal/backend/served"
	"github.com/casstor/casstor/internal/server"
	"github.com/casstor/casstor/internal/server/clients"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

// serve puts a server before the repository, and returns a handle for each client. putOff is
// called whenever one is told to ask again later.
func (s *sliced) serve(t *testing.T, putOff func(), names ...string) map[string]*repo.Repository {
	roster, tokens := filepath.Join(t.TempDir(), "clients"), map[string]string{}
	testkit.Write(t, roster, nil)
	for _, name := range names {
		entry, token, err := clients.New(name)
		must(t, err)
		must(t, clients.Update(t.Context(), roster, func(r *clients.Roster) error {
			r.Clients, tokens[name] = append(r.Clients, entry), token
			return nil
		}))
	}
	options := server.Options{Clients: &clients.Watch{Path: roster}, IsFleeting: true, Log: slog.New(slog.DiscardHandler)}
	handler, err := server.New(t.Context(), cassandratest.Open(t, s.url), options)
	must(t, err)
	listener := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if handler.ServeHTTP(w, r); protocol.Code(w.Header().Get(protocol.CodeHeader)) == protocol.Later {
			putOff()
		}
	}))
	t.Cleanup(func() {
		listener.Close()
		handler.Close()
	})
	handles := map[string]*repo.Repository{}
	for name, token := range tokens {
		at, err := served.ParseLocation(listener.URL)
		must(t, err)
		at.Token = token
		b, err := served.Open(t.Context(), at)
		must(t, err)
		t.Cleanup(func() { must(t, b.Close()) })
		handles[name] = testkit.On(t, b)
	}
	return handles
}

// A client can read only its own copies. So each needs them kept, though the marking has seen the
// same file before: a in a version that it began with, b outside a window, and c inside one.
func clientsStoreTheSameFile(t *testing.T, s *sliced) {
	waits, stop := context.WithCancel(t.Context())
	defer stop()
	var wasPutOff atomic.Bool
	handles := s.serve(t, func() { wasPutOff.Store(true); stop() }, "a", "b", "c", "d")
	data := testkit.Prose(1, 10*testkit.BlockSize)
	storeAs := func(name string) {
		if _, err := store.Stream(t.Context(), handles[name], bytes.NewReader(data), name, store.Options{}); err != nil {
			t.Errorf("store %s: %v", name, err)
		}
	}
	storeAs("a")
	s.store(t, "dead", testkit.Bytes(2, 16*testkit.BlockSize))
	s.remove(t, "dead")
	s.cleaning.SliceThinly(10)

	var storing sync.WaitGroup
	windows := 0
	result, err := gc.Run(steps{
		scouting: sync.OnceFunc(func() { storeAs("b") }),
		before: func(window int) {
			if windows = window; window == 1 {
				storeAs("c")
			}
		},
		during: func(window int) {
			if window == 1 {
				storing.Go(func() { defer stop(); storeAs("d") })
				<-waits.Done()
			}
		},
		after: func(int) { storing.Wait() },
	}.in(t.Context()), s.cleaner, gc.Options{})
	storing.Wait()
	if err != nil || result.RemovedBytes < 16*testkit.BlockSize || windows < 2 || !wasPutOff.Load() {
		t.Errorf("%d windows gave %+v, %v; a client had to wait: %t", windows, result, err, wasPutOff.Load())
	}
	for name, r := range handles {
		var got bytes.Buffer
		if _, err := restore.Stream(t.Context(), r, name, &got, restore.Options{}); err != nil || !bytes.Equal(got.Bytes(), data) {
			t.Errorf("%s restores %d bytes of %d, with %v", name, got.Len(), len(data), err)
		}
	}
	s.wantWhole(t)
}
