package array

import (
	"cmp"
	"context"
	"path"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/casstor/casstor/internal/backend/array/erasure"
	"github.com/casstor/casstor/internal/backend/array/hedge"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/fence"
	"github.com/casstor/casstor/internal/buffers"
)

// viewLifetime is how long a reader goes without looking for disks that came or went.
const viewLifetime = 5 * time.Second

// Store implements blob.Storage, blob.FileSystem and blob.Redundant.
type Store struct {
	fence.Fence
	// home is the directory that was opened, and homeNames what it held.
	home      string
	homeNames []string
	hook      disk.Hook
	access    disk.Access
	code      *erasure.Code
	buffers   buffers.Pool
	// life ends at Close, and with it all waiting for disks.
	life context.Context
	end  context.CancelFunc

	// seen is the latest view, and locked the one under which the lock was last taken.
	seen, locked    atomic.Pointer[view]
	cleaning        atomic.Bool
	writers         atomic.Int32
	shortfall       atomic.Pointer[string]
	underReplicated underReplicatedRecords

	mu      sync.Mutex
	lags    map[string]*hedge.Lag
	remotes map[string]*disk.Remote
}

func newStore(home string, names []string, r membership, hook disk.Hook) (*Store, error) {
	code, err := erasure.NewCode(r.layout)
	if err != nil {
		return nil, err
	}
	s := &Store{home: home, homeNames: names, hook: hook, code: code, lags: map[string]*hedge.Lag{}, remotes: map[string]*disk.Remote{}}
	s.Fence, s.buffers.Size = fence.Fence{On: s}, erasure.StripSize
	s.life, s.end = context.WithCancel(context.Background())
	s.seen.Store(&view{membership: r})
	return s, nil
}

// current returns the view to read by.
func (s *Store) current(ctx context.Context) (*view, error) {
	if s.cleaning.Load() {
		return s.locked.Load(), nil
	}
	if v := s.seen.Load(); time.Since(v.taken) < viewLifetime {
		return v, nil
	}
	return s.probe(ctx, false)
}

// best returns the view for a read that has failed in haste.
func (s *Store) best(ctx context.Context) (*view, error) {
	if s.cleaning.Load() {
		return s.locked.Load(), nil
	}
	return s.probe(ctx, true)
}

func (s *Store) lagOf(dir string) *hedge.Lag {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lags[dir] == nil {
		s.lags[dir] = new(hedge.Lag)
	}
	return s.lags[dir]
}

// noteRemote is part of each look at a directory, as something may have been mounted there.
func (s *Store) noteRemote(dir string) {
	found := disk.RemoteAt(dir)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.remotes[dir] = cmp.Or(s.remotes[dir], found)
}

// knownRemote does not touch the disk, which may hang.
func (s *Store) knownRemote(dir string) *disk.Remote {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.remotes[dir]
}

func (s *Store) diskAt(dir string) volume {
	if s.hook == nil {
		return volume{disk.Disk{Root: dir, Access: s.access, Remote: s.knownRemote(dir)}}
	}
	return volume{disk.Disk{Root: dir, Access: s.access, Remote: s.knownRemote(dir), Hook: func(c disk.Change, apply func() error) error {
		if c.Path = path.Join(filepath.Base(dir), c.Path); c.From != "" {
			c.From = path.Join(filepath.Base(dir), c.From)
		}
		return s.hook(c, apply)
	}}}
}

// noteShortfall keeps the first reason why something has less than full protection.
func (s *Store) noteShortfall(reason error) {
	text := reason.Error()
	s.shortfall.CompareAndSwap(nil, &text)
}
