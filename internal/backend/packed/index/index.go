package index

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

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/format/object"
)

// maxCopies bounds what a hostile index can make a reader try.
const maxCopies = 64

// Place is where one copy of an object lies.
type Place struct {
	Pack           blob.Pack
	Offset, Length uint32
}

func (p Place) End() int64 { return int64(p.Offset) + int64(p.Length) }

// Index finds objects in packs. It is a cache of the packs' own tables: a run
// that is lost or damaged costs time and no data.
type Index struct {
	files      pack.Dir
	runEntries int

	// upkeep is held to change runs, and guards the three fields below it.
	upkeep sync.Mutex
	ruined map[blob.ID]bool
	// complete holds while runs cover every pack that was there when they last changed.
	complete bool
	// adopted is when a writer last saw to that, and zero once others have changed the runs.
	adopted time.Time
	// Unpinned means that a writer has left packs without a run.
	Unpinned atomic.Bool

	mu   sync.RWMutex
	runs []*run // largest first

	buffers          sync.Pool
	lastMergeFailure atomic.Pointer[error]
}

func New(files pack.Dir, runEntries int) *Index {
	return &Index{files: files, runEntries: runEntries, ruined: map[blob.ID]bool{}}
}

// MergeFailure says why runs could not be merged, or is nil.
func (x *Index) MergeFailure() error {
	if err := x.lastMergeFailure.Load(); err != nil {
		return *err
	}
	return nil
}

// Search offers the places of each id until accept returns true for it.
func (x *Index) Search(ctx context.Context, as pack.Role, ids []object.ID, accept func(i int, p Place) bool) error {
	done := make([]bool, len(ids))
	return x.healing(ctx, as, func() (*run, error) { return x.searchRuns(as, ids, done, accept) })
}

// healing repeats read, which names the run that failed it, with that run replaced.
func (x *Index) healing(ctx context.Context, as pack.Role, read func() (*run, error)) error {
	const attempts = 100
	for range attempts {
		if err := ctx.Err(); err != nil {
			return err
		}
		bad, err := read()
		if bad == nil || (!blob.IsCorrupt(err) && !blob.IsAbsent(err)) {
			return err
		}
		x.upkeep.Lock()
		x.ruined[bad.id], x.adopted = true, time.Time{}
		x.replace([]*run{bad}, nil)
		x.upkeep.Unlock()
		if err := x.CatchUp(ctx, as); err != nil {
			return err
		}
	}
	return errors.New("the index keeps failing its checksums; check the disk")
}

func (x *Index) searchRuns(as pack.Role, ids []object.ID, done []bool, accept func(int, Place) bool) (*run, error) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	buffers, _ := x.buffers.Get().(*searchBuffers)
	if buffers == nil {
		buffers = new(searchBuffers)
	}
	defer x.buffers.Put(buffers)
	for _, r := range x.runs {
		if r.private && as == pack.Writing {
			continue // its packs may not be durable yet
		}
		s := searcher{run: r, searchBuffers: buffers}
		for i, id := range ids {
			if done[i] {
				continue
			}
			var err error
			if done[i], err = s.find(id, func(p Place) bool { return accept(i, p) }); err != nil {
				return r, fmt.Errorf("read %s: %w", blob.IndexName(r.id), err)
			}
		}
	}
	return nil, nil
}

// Load opens the index on first use.
func (x *Index) Load(ctx context.Context) error {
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
func (x *Index) refresh(ctx context.Context) error {
	names, err := x.files.List(ctx, blob.IndexDir)
	if err != nil {
		return err
	}
	stale := slices.DeleteFunc(slices.Clone(x.runs), func(r *run) bool { return r.private })
	for _, name := range names {
		id, ok := blob.ParseID(name)
		if i := slices.IndexFunc(stale, func(r *run) bool { return r.id == id }); ok && i >= 0 {
			stale = slices.Delete(stale, i, i+1)
		} else if ok && !x.ruined[id] {
			x.adopted = time.Time{}
			switch r, err := x.openRun(ctx, id); {
			case err == nil:
				x.replace(nil, r)
			case blob.IsCorrupt(err):
				x.ruined[id], x.complete = true, false
			case blob.IsAbsent(err): // the run that it was merged into may have missed the listing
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

func (x *Index) openRun(ctx context.Context, id blob.ID) (*run, error) {
	file, size, err := x.files.Open(ctx, blob.IndexName(id))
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
func (x *Index) writeRun(ctx context.Context, encode func(io.Writer) error) (*run, error) {
	id := blob.NewID()
	f, err := x.files.Put(ctx, blob.IndexName(id))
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
func (x *Index) addRun(ctx context.Context, encode func(io.Writer) error) error {
	r, err := x.writeRun(ctx, encode)
	if blob.IsAbsent(err) {
		return x.refresh(ctx) // another writer has merged it already
	} else if err != nil {
		return err
	}
	x.replace(nil, r)
	return nil
}

// replace closes old and starts to use added, if any. The caller holds upkeep.
func (x *Index) replace(old []*run, added *run) {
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

func (x *Index) Close() {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	x.replace(x.runs, nil)
}

func (x *Index) Erase(ctx context.Context) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	x.replace(x.runs, nil)
	names, err := x.files.List(ctx, blob.IndexDir)
	for _, name := range names {
		if id, ok := blob.ParseID(name); ok && err == nil {
			err = x.files.Delete(ctx, blob.IndexName(id))
		}
	}
	return err
}

// PlacesOf adds to places those that the index has for id.
func (x *Index) PlacesOf(ctx context.Context, id object.ID, places []Place) ([]Place, error) {
	err := x.Search(ctx, pack.Reading, []object.ID{id}, func(_ int, p Place) bool {
		if len(places) < maxCopies && !slices.Contains(places, p) {
			places = append(places, p)
		}
		return false
	})
	return places, err
}
