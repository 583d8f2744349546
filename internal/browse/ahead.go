package browse

import "sync"

const (
	// aheadBytes is shared by all files. What they have read must fit in memory beside it.
	aheadBytes   = blockMemory / 3
	aheadPerFile = 16 << 20
	// minRun is how much must be read in sequence before anything is read ahead.
	minRun = 128 << 10
	// jitter is how far out of order the kernel's reads of one stream arrive.
	jitter = 256 << 10
)

// readAhead follows a file's reads. Its window grows with the length of their run.
type readAhead struct {
	mu sync.Mutex
	// A run of reads has taken so many bytes and stands at next. All before asked is on its way.
	run, next, asked int64
	streaming        bool
	// source keeps a large file from flushing the cache on disk.
	source  memory
	loaders sync.WaitGroup
}

// notice takes a read, and returns how far it is worth fetching.
func (f *File) notice(from, to int64) (horizon int64) {
	a := &f.ahead
	a.mu.Lock()
	defer a.mu.Unlock()
	if distance := from - a.next; distance < -jitter || distance > jitter {
		a.run, a.next, a.asked = 0, from, 0
	}
	if horizon = to; a.run >= minRun {
		horizon += min(4*a.run, f.ref.Size-to)
	}
	a.run, a.next = min(a.run+max(to-max(from, a.next), 0), aheadPerFile), max(a.next, to)
	return horizon
}

// fetchAhead starts on what lies between a reader's position and the horizon.
func (f *File) fetchAhead(position, horizon int64) {
	a := &f.ahead
	a.mu.Lock()
	defer a.mu.Unlock()
	if position == horizon || f.ctx.Err() != nil {
		return
	}
	if !a.streaming {
		a.streaming, a.source = true, f.browser.memory
		a.source.repository = a.source.repository.CachedOnce(f.ref.Size)
		f.browser.streams.Add(1)
	}
	window := min(horizon-position, aheadPerFile, max(aheadBytes/f.browser.streams.Load(), minRun))
	// Whole steps keep a run of small reads from making as many small requests.
	step := min(window, batchBytes)
	for a.asked = max(a.asked, position); a.asked-position <= window-step && f.browser.loaders.TryAcquire(1); a.asked += step {
		from := a.asked
		a.loaders.Go(func() {
			defer f.browser.loaders.Release(1)
			f.loadAhead(from, from+step)
		})
	}
}

// loadAhead leaves failures for the read that gets there.
func (f *File) loadAhead(from, to int64) {
	_, refs, _ := f.plan(from, to)
	_ = f.ahead.source.load(f.ctx, refs)
}

func (f *File) stopAhead() {
	a := &f.ahead
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.loaders.Wait(); a.streaming {
		a.streaming = false
		f.browser.streams.Add(-1)
	}
}
