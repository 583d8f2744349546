package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/casstor/casstor/internal/object"
)

// maxCopies bounds what a hostile index can make a reader try.
const maxCopies = 64

// place is where one copy of an object lies.
type place struct {
	pack           pack
	offset, length uint32
}

func (p place) end() int64 { return int64(p.offset) + int64(p.length) }

// index finds objects in packs. It is a cache of the packs' own tables: a run
// that is lost or damaged costs time and no data.
type index struct {
	files      shelf
	runEntries int

	// upkeep is held to change runs, and guards the three fields below it.
	upkeep sync.Mutex
	ruined map[fileID]bool
	// complete holds while runs cover every pack that was there when they last changed.
	complete bool
	// adopted is when a writer last saw to that, and zero once others have changed the runs.
	adopted time.Time
	// unpinned means that a writer has left packs without a run.
	unpinned atomic.Bool

	mu   sync.RWMutex
	runs []*run // largest first

	buffers          sync.Pool
	lastMergeFailure atomic.Pointer[error]
}

func newIndex(files shelf, runEntries int) *index {
	return &index{files: files, runEntries: runEntries, ruined: map[fileID]bool{}}
}

// mergeFailure says why runs could not be merged, or is nil.
func (x *index) mergeFailure() error {
	if err := x.lastMergeFailure.Load(); err != nil {
		return *err
	}
	return nil
}

// search offers the places of each id until accept returns true for it.
func (x *index) search(ctx context.Context, as role, ids []object.ID, accept func(i int, p place) bool) error {
	done := make([]bool, len(ids))
	return x.healing(ctx, as, func() (*run, error) { return x.searchRuns(as, ids, done, accept) })
}

// healing repeats read, which names the run that failed it, with that run replaced.
func (x *index) healing(ctx context.Context, as role, read func() (*run, error)) error {
	const attempts = 100
	for range attempts {
		if err := ctx.Err(); err != nil {
			return err
		}
		bad, err := read()
		if bad == nil || (!isRuined(err) && !isGone(err)) {
			return err
		}
		x.upkeep.Lock()
		x.ruined[bad.id], x.adopted = true, time.Time{}
		x.replace([]*run{bad}, nil)
		x.upkeep.Unlock()
		if err := x.catchUp(ctx, as); err != nil {
			return err
		}
	}
	return errors.New("the index keeps failing its checksums; check the disk")
}

func (x *index) searchRuns(as role, ids []object.ID, done []bool, accept func(int, place) bool) (*run, error) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	buffers, _ := x.buffers.Get().(*searchBuffers)
	if buffers == nil {
		buffers = new(searchBuffers)
	}
	defer x.buffers.Put(buffers)
	for _, r := range x.runs {
		if r.private && as == writing {
			continue // its packs may not be durable yet
		}
		s := searcher{run: r, searchBuffers: buffers}
		for i, id := range ids {
			if done[i] {
				continue
			}
			var err error
			if done[i], err = s.find(id, func(p place) bool { return accept(i, p) }); err != nil {
				return r, fmt.Errorf("read %s: %w", indexName(r.id), err)
			}
		}
	}
	return nil, nil
}

// load opens the index on first use.
func (x *index) load(ctx context.Context) error {
	x.mu.RLock()
	loaded := x.runs != nil
	x.mu.RUnlock()
	if loaded {
		return nil
	}
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	return x.refresh(ctx)
}

// refresh makes runs match the directory. The caller holds upkeep.
func (x *index) refresh(ctx context.Context) error {
	names, err := x.files.List(ctx, indexDir)
	if err != nil {
		return err
	}
	stale := slices.DeleteFunc(slices.Clone(x.runs), func(r *run) bool { return r.private })
	for _, name := range names {
		id, ok := parseFileID(name)
		if i := slices.IndexFunc(stale, func(r *run) bool { return r.id == id }); ok && i >= 0 {
			stale = slices.Delete(stale, i, i+1)
		} else if ok && !x.ruined[id] {
			x.adopted = time.Time{}
			switch r, err := x.openRun(ctx, id); {
			case err == nil:
				x.replace(nil, r)
			case isRuined(err):
				x.ruined[id], x.complete = true, false
			case isGone(err): // the run that it was merged into may have missed the listing
				x.complete = false
			default:
				return err
			}
		}
	}
	if len(stale) > 0 {
		x.adopted = time.Time{}
		x.replace(stale, nil)
	}
	return nil
}

func (x *index) openRun(ctx context.Context, id fileID) (*run, error) {
	file, size, err := x.files.Open(ctx, indexName(id))
	if err != nil {
		return nil, err
	}
	r, err := parseRun(file, size)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	r.id = id
	return r, nil
}

// writeRun publishes and opens a new run.
func (x *index) writeRun(ctx context.Context, encode func(io.Writer) error) (*run, error) {
	id := newFileID()
	f, err := x.files.Put(ctx, indexName(id))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if err := encode(f); err != nil {
		return nil, err
	}
	if err := f.Commit(); err != nil {
		return nil, err
	}
	return x.openRun(ctx, id)
}

// addRun publishes a run and starts to use it. The caller holds upkeep.
func (x *index) addRun(ctx context.Context, encode func(io.Writer) error) error {
	r, err := x.writeRun(ctx, encode)
	if isGone(err) {
		return x.refresh(ctx) // another writer has merged it already
	} else if err != nil {
		return err
	}
	x.replace(nil, r)
	return nil
}

// replace closes old and starts to use added, if any. The caller holds upkeep.
func (x *index) replace(old []*run, added *run) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, r := range old {
		_ = r.file.Close()
	}
	x.runs = slices.DeleteFunc(slices.Clone(x.runs), func(r *run) bool { return slices.Contains(old, r) })
	if added != nil {
		x.runs = append(x.runs, added)
		slices.SortFunc(x.runs, func(a, b *run) int { return cmp.Compare(b.entries, a.entries) })
	}
	x.complete = false
}

func (x *index) close() {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	x.replace(x.runs, nil)
}

func (x *index) erase(ctx context.Context) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	x.replace(x.runs, nil)
	names, err := x.files.List(ctx, indexDir)
	for _, name := range names {
		if id, ok := parseFileID(name); ok && err == nil {
			err = x.files.Delete(ctx, indexName(id))
		}
	}
	return err
}

// placesOf adds to places those that the index has for id.
func (x *index) placesOf(ctx context.Context, id object.ID, places []place) ([]place, error) {
	err := x.search(ctx, reading, []object.ID{id}, func(_ int, p place) bool {
		if len(places) < maxCopies && !slices.Contains(places, p) {
			places = append(places, p)
		}
		return false
	})
	return places, err
}
