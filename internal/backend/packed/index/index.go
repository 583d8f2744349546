// Package index finds objects in packs, by sorted files that are merged as they pile up.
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

// Location is where one copy of an object lies.
type Location struct {
	Pack           blob.Pack
	Offset, Length uint32
}

func (p Location) End() int64 { return int64(p.Offset) + int64(p.Length) }

// Index finds objects in packs. It is a cache of the packs' own tables: an index file
// that is lost or damaged costs time and no data.
type Index struct {
	packDir        pack.Dir
	entriesPerFile int

	// upkeep is held to change index files, and guards the three fields below it.
	upkeep  sync.Mutex
	corrupt map[blob.ID]bool
	// complete holds while index files cover every pack that was there when they last changed.
	complete bool
	// adopted is when a writer last saw to that, and zero once others have changed the index files.
	adopted time.Time
	// Unpinned means that a writer has left packs without an index file.
	Unpinned atomic.Bool
	// refreshed is when the last listing of index files began.
	refreshed atomic.Int64

	mu         sync.RWMutex
	indexFiles []*indexFile // largest first

	buffers          sync.Pool
	lastMergeFailure atomic.Pointer[error]
}

func New(packDir pack.Dir, entriesPerFile int) *Index {
	return &Index{packDir: packDir, entriesPerFile: entriesPerFile, corrupt: map[blob.ID]bool{}}
}

// MergeFailure says why index files could not be merged, or is nil.
func (x *Index) MergeFailure() error {
	if err := x.lastMergeFailure.Load(); err != nil {
		return *err
	}
	return nil
}

// Space says what ids stand for.
type Space bool

const (
	Objects Space = false
	// Keys lead to the heads of bundles.
	Keys Space = true
)

// Search offers the locations of each id until accept returns true for it.
func (x *Index) Search(ctx context.Context, as pack.Access, in Space, ids []object.ID, accept func(i int, p Location) bool) error {
	done := make([]bool, len(ids))
	return x.retryPastDamage(ctx, as, func() (*indexFile, error) { return x.searchFiles(ctx, as, in, ids, done, accept) })
}

// retryPastDamage repeats read, which names the index file that failed it, with that index file replaced.
func (x *Index) retryPastDamage(ctx context.Context, as pack.Access, read func() (*indexFile, error)) error {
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
		x.corrupt[bad.id], x.adopted = true, time.Time{}
		x.replace([]*indexFile{bad}, nil)
		x.upkeep.Unlock()
		if err := x.CatchUp(ctx, as); err != nil {
			return err
		}
	}
	return errors.New("the index keeps failing its checksums; check the disk")
}

func (x *Index) searchFiles(ctx context.Context, as pack.Access, in Space, ids []object.ID, done []bool, accept func(int, Location) bool) (*indexFile, error) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	buffers, _ := x.buffers.Get().(*searchBuffers)
	if buffers == nil {
		buffers = new(searchBuffers)
	}
	defer x.buffers.Put(buffers)
	order := slices.All(x.indexFiles)
	if in == Keys { // the newest bundles matter most, and are in the smallest files
		order = slices.Backward(x.indexFiles)
	}
	for _, r := range order {
		if r.private && as == pack.Writing {
			continue // its packs may not be durable yet
		}
		s := searcher{indexFile: r.under(ctx), searchBuffers: buffers, space: in}
		for i, id := range ids {
			if done[i] {
				continue
			}
			var err error
			if done[i], err = s.find(id, func(p Location) bool { return accept(i, p) }); err != nil {
				return r, fmt.Errorf("read %s: %w", blob.IndexName(r.id), err)
			}
		}
	}
	return nil, nil
}

// Load opens the index on first use.
func (x *Index) Load(ctx context.Context) error {
	x.mu.RLock()
	loaded := x.indexFiles != nil
	x.mu.RUnlock()
	if x.packDir.Distant != nil {
		return x.RefreshAfter(ctx, 0)
	} else if loaded {
		return nil
	}
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	return x.refresh(ctx)
}

// Refreshed returns a moment. The index has all that was indexed before it.
func (x *Index) Refreshed() pack.Moment { return pack.Moment(x.refreshed.Load()) }

// RefreshAfter opens the index files that have appeared, unless that was done since the moment.
func (x *Index) RefreshAfter(ctx context.Context, after pack.Moment) error {
	if x.Refreshed() > after {
		return nil
	}
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	if x.Refreshed() > after {
		return nil
	}
	return x.refresh(ctx)
}

// refresh makes index files match the directory. The caller holds upkeep.
func (x *Index) refresh(ctx context.Context) error {
	began := x.packDir.Now()
	names, err := x.packDir.List(ctx, blob.IndexDir)
	if err != nil {
		return err
	}
	var fresh []blob.ID
	stale := slices.DeleteFunc(slices.Clone(x.indexFiles), func(r *indexFile) bool { return r.private })
	for _, name := range names {
		id, ok := blob.ParseID(name)
		if i := slices.IndexFunc(stale, func(r *indexFile) bool { return r.id == id }); ok && i >= 0 {
			stale = slices.Delete(stale, i, i+1)
		} else if ok && !x.corrupt[id] {
			x.adopted, fresh = time.Time{}, append(fresh, id)
		}
	}
	if err := x.openAll(ctx, fresh); err != nil {
		return err
	}
	if len(stale) > 0 {
		x.adopted = time.Time{}
		x.replace(stale, nil)
	}
	x.refreshed.Store(int64(began))
	return nil
}

// errWithdrawn means that a cleanup has deleted the draft of an index file, or that another
// writer has merged that file or one of its sources.
var errWithdrawn = errors.New("an index file has gone")

// writeFile publishes and opens a new index file.
func (x *Index) writeFile(ctx context.Context, encode func(io.Writer) error) (*indexFile, error) {
	id := blob.NewID()
	f, err := x.packDir.Put(ctx, blob.IndexName(id))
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
	return x.openFile(ctx, id)
}

// addFile publishes an index file and starts to use it. The caller holds upkeep.
func (x *Index) addFile(ctx context.Context, encode func(io.Writer) error) error {
	r, err := x.writeFile(ctx, encode)
	if blob.IsAbsent(err) {
		return errWithdrawn
	} else if err != nil {
		return err
	}
	x.replace(nil, r)
	return nil
}

// replace closes old and starts to use added, if any. The caller holds upkeep.
func (x *Index) replace(old []*indexFile, added *indexFile) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, r := range old {
		_ = r.file.Close()
	}
	x.indexFiles = slices.DeleteFunc(slices.Clone(x.indexFiles), func(r *indexFile) bool { return slices.Contains(old, r) })
	if added != nil {
		x.indexFiles = append(x.indexFiles, added)
		slices.SortFunc(x.indexFiles, func(a, b *indexFile) int { return cmp.Compare(b.entries, a.entries) })
	}
	x.complete = false
}

func (x *Index) Close() {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	x.replace(x.indexFiles, nil)
}

func (x *Index) Erase(ctx context.Context) error {
	x.upkeep.Lock()
	defer x.upkeep.Unlock()
	x.replace(x.indexFiles, nil)
	x.refreshed.Store(0)
	names, err := x.packDir.List(ctx, blob.IndexDir)
	for _, name := range names {
		if id, ok := blob.ParseID(name); ok && err == nil {
			err = x.packDir.Delete(ctx, blob.IndexName(id))
		}
	}
	return err
}

// LocationsOf adds to locations those that the index has for id.
func (x *Index) LocationsOf(ctx context.Context, id object.ID, locations []Location) ([]Location, error) {
	err := x.Search(ctx, pack.Reading, Objects, []object.ID{id}, func(_ int, p Location) bool {
		if len(locations) < maxCopies && !slices.Contains(locations, p) {
			locations = append(locations, p)
		}
		return false
	})
	return locations, err
}
