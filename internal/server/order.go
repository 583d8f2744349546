package server

import (
	"context"
	"sync"
	"time"

	"github.com/casstor/casstor/internal/backend"
)

const orderPause = 2 * time.Second

func (s *Server) keepOrder() {
	said := map[string]bool{}
	for tick := time.Tick(orderPause); ; {
		select {
		case <-s.life.Done():
			return
		case <-tick:
		}
		s.EndOverdueWriters()
		for _, warning := range backend.Warnings(s.repository) {
			if text := warning.Error(); !said[text] && len(said) < logBurst {
				said[text] = true
				s.Log.Warn("the storage has trouble", "cause", text)
			}
		}
	}
}

// EndOverdueWriters keeps any client from holding up a cleanup for ever. The server calls it
// every few seconds. An honest client resumes with a new writer.
func (s *Server) EndOverdueWriters() {
	if s.writers.count() == 0 && s.awaitedFor() == 0 {
		return
	}
	s.noteCleanup(s.life)
	roster, err := s.Clients.Current()
	now, yields := s.Now(), s.awaitedFor() >= s.YieldAfter
	s.endWriters(func(w *writer) string {
		switch {
		case err == nil && roster.ByOwner(w.owner) == nil:
			return "its client was removed"
		case now.Sub(time.Unix(0, w.lastCall.Load())) > maxSilence:
			return "its client has fallen silent"
		case now.Sub(w.began) > s.MaxStoreTime:
			return "it has lasted for longer than --max-store-time"
		case yields:
			return "gc, repair or upgrade has waited for longer than --yield-after"
		}
		return ""
	})
}

// endWriters ends those for which there is a cause.
func (s *Server) endWriters(causeOf func(*writer) string) {
	var ending sync.WaitGroup
	defer ending.Wait()
	for _, w := range s.writers.all() {
		if cause := causeOf(w); cause != "" {
			s.Log.Warn("ended a store", "client", w.client, "cause", cause)
			ending.Go(func() { s.endWriter(w) })
		}
	}
}

// noteCleanup looks whether one waits for its turn. A queue that cannot be read changes nothing.
func (s *Server) noteCleanup(ctx context.Context) (waits bool) {
	queue, ok := backend.Find[backend.Queue](s.repository)
	if !ok {
		return false
	}
	waits, err := queue.CleanupWaits(ctx)
	s.writers.mu.Lock()
	defer s.writers.mu.Unlock()
	if err == nil && !waits {
		s.writers.awaitedSince = time.Time{}
	} else if err == nil && s.writers.awaitedSince.IsZero() {
		s.writers.awaitedSince = s.Now()
	}
	return waits
}

// awaitedFor is 0 if no cleanup was waiting at the last look.
func (s *Server) awaitedFor() time.Duration {
	s.writers.mu.Lock()
	defer s.writers.mu.Unlock()
	if s.writers.awaitedSince.IsZero() {
		return 0
	}
	return max(s.Now().Sub(s.writers.awaitedSince), 1)
}

// mustYield reports whether a new writer has to wait. A fleeting server cannot know for how
// long the cleanup has.
func (s *Server) mustYield(ctx context.Context) bool {
	return (s.IsFleeting || s.awaitedFor() >= s.YieldAfter) && s.noteCleanup(ctx)
}

func (s *Server) cleanupWaits(ctx context.Context, c *call) error {
	if s.noteCleanup(ctx) {
		c.frame(0, nil)
	}
	return nil
}
