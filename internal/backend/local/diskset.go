package local

import (
	"cmp"
	"context"
	"path"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/casstor/casstor/internal/buffers"
	"github.com/casstor/casstor/internal/straggler"
	"github.com/casstor/casstor/internal/stripe"
)

// viewLifetime is how long a reader goes without looking for disks that came or went.
const viewLifetime = 5 * time.Second

// diskSet implements blob.Storage, blob.FileSystem and blob.Redundant.
type diskSet struct {
	claimFence
	// home is the directory that was opened, and homeNames what it held.
	home      string
	homeNames []string
	hook      Hook
	access    access
	code      *stripe.Code
	buffers   buffers.Pool
	// life ends at Close, and with it all waiting for disks.
	life context.Context
	end  context.CancelFunc

	// seen is the latest view, and locked the one under which the lock was last taken.
	seen, locked atomic.Pointer[view]
	cleaning     atomic.Bool
	writers      atomic.Int32
	shortfall    atomic.Pointer[string]
	frail        frailRecords

	mu      sync.Mutex
	lags    map[string]*straggler.Lag
	remotes map[string]*remote
}

func newDiskSet(home string, names []string, r roster, hook Hook) (*diskSet, error) {
	code, err := stripe.NewCode(r.layout)
	if err != nil {
		return nil, err
	}
	s := &diskSet{home: home, homeNames: names, hook: hook, code: code, lags: map[string]*straggler.Lag{}, remotes: map[string]*remote{}}
	s.claimFence, s.buffers.Size = claimFence{on: s}, stripe.StripSize
	s.life, s.end = context.WithCancel(context.Background())
	s.seen.Store(&view{roster: r})
	return s, nil
}

// current returns the view to read by.
func (s *diskSet) current(ctx context.Context) (*view, error) {
	if s.cleaning.Load() {
		return s.locked.Load(), nil
	}
	if v := s.seen.Load(); time.Since(v.taken) < viewLifetime {
		return v, nil
	}
	return s.probe(ctx, false)
}

// best returns the view for a read that has failed in haste.
func (s *diskSet) best(ctx context.Context) (*view, error) {
	if s.cleaning.Load() {
		return s.locked.Load(), nil
	}
	return s.probe(ctx, true)
}

func (s *diskSet) lagOf(dir string) *straggler.Lag {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lags[dir] == nil {
		s.lags[dir] = new(straggler.Lag)
	}
	return s.lags[dir]
}

// noteRemote is part of each look at a directory, as something may have been mounted there.
func (s *diskSet) noteRemote(dir string) {
	found := remoteAt(dir)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.remotes[dir] = cmp.Or(s.remotes[dir], found)
}

// knownRemote does not touch the disk, which may hang.
func (s *diskSet) knownRemote(dir string) *remote {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.remotes[dir]
}

func (s *diskSet) diskAt(dir string) volume {
	if s.hook == nil {
		return volume{disk{root: dir, access: s.access, remote: s.knownRemote(dir)}}
	}
	return volume{disk{root: dir, access: s.access, remote: s.knownRemote(dir), hook: func(c Change, apply func() error) error {
		if c.Path = path.Join(filepath.Base(dir), c.Path); c.From != "" {
			c.From = path.Join(filepath.Base(dir), c.From)
		}
		return s.hook(c, apply)
	}}}
}

// fallShort keeps the first reason why something has less than full protection.
func (s *diskSet) fallShort(reason error) {
	text := reason.Error()
	s.shortfall.CompareAndSwap(nil, &text)
}
