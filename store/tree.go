package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/ingest"
	"github.com/casstor/casstor/internal/tree"
)

// batch is consecutive items. Readers take batches in any order, and the assembler
// takes them in the order of the walk.
type batch struct {
	items []item
	read  chan struct{}
}

// readTree runs one walker, several readers and one assembler.
func (s *session) readTree(ctx context.Context, path string) error {
	root, err := fsys.OpenDir(path)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	defer root.Close()
	info, err := root.Stat()
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	s.rootDevice = info.Device
	checkRoot := watchRoot(root, path)
	f := filter{s: s, own: append(fsys.Identities(s.repository.Dirs()), fsys.OwnMounts()...)}
	if slices.Contains(f.own, info.Identity) {
		return fmt.Errorf("%s is the repository itself, or the cache", path)
	}

	// Readers mostly wait for the disk or the pool, so few cores want a few more.
	readers := min(max(runtime.GOMAXPROCS(0), 3), s.pool.MaxFeeders())
	w := &walker{filter: f, unread: make(chan *batch, readers), ordered: make(chan *batch, 4*readers)}
	defer w.open.closeAll()
	var stages errgroup.Group
	start := s.starter(&stages)
	start(func() error { return w.run(ctx, root, info) })
	for range readers {
		start(func() error { return s.readBatches(ctx, w.unread) })
	}
	start(func() error { return s.assemble(ctx, w.ordered, &w.open) })
	if s.report.WantsProgress() {
		defer f.measure(ctx, root)()
	}
	if err := stages.Wait(); err != nil {
		return err
	}
	if err := checkRoot(); err != nil {
		s.recordVanished(path, catalog.GapMissing, err)
	}
	s.reportChangeEvidence(path)
	return nil
}

// starter returns what runs a stage in the group. A stage that fails ends the store.
func (s *session) starter(stages *errgroup.Group) func(stage func() error) {
	return func(stage func() error) {
		stages.Go(func() error {
			err := stage()
			if err != nil {
				s.abort(err)
			}
			return err
		})
	}
}

func (s *session) readBatches(ctx context.Context, unread <-chan *batch) error {
	feeder := s.pool.NewFeeder()
	for b := range unread {
		if err := s.readItems(ctx, feeder, b.items); err != nil {
			return err
		}
		close(b.read)
	}
	return feeder.Close()
}

// assemble builds the listings, keeping one open for each directory on the path.
func (s *session) assemble(ctx context.Context, ordered <-chan *batch, open *openDirs) error {
	type level struct {
		entry   tree.Entry
		listing *ingest.Listing
	}
	var path []level
	var inside tree.Path
	feeder := s.pool.NewFeeder()
	for b := range ordered {
		select {
		case <-b.read:
		case <-ctx.Done():
			return ctx.Err()
		}
		for i := range b.items {
			var err error
			it := &b.items[i]
			if it.step != leave && len(path) > 0 {
				inside.Push(it.child.Name)
			}
			switch {
			case it.step == leave:
				open.close(it.dir)
				ended := path[len(path)-1]
				path = path[:len(path)-1]
				if ended.entry.Content, err = ended.listing.Finish(); len(path) == 0 {
					s.version.Root = ended.entry
				} else if err == nil {
					err = path[len(path)-1].listing.Add(&ended.entry)
				}
			case !s.settle(it, &inside):
			case it.step == enter:
				path = append(path, level{it.entry, feeder.NewListing()})
			default:
				err = path[len(path)-1].listing.Add(&it.entry)
			}
			if err != nil {
				return err
			}
			if it.step != enter && len(path) > 0 {
				inside.Pop()
			}
		}
	}
	return feeder.Close()
}

// readLoneFile fails where a file in a tree would be left out, since nothing
// else would be stored.
func (s *session) readLoneFile(ctx context.Context, path string) error {
	resolved, err := filepath.EvalSymlinks(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s.readDevice(ctx, path) // such as /dev/fd/3 for a file that is deleted
	} else if err != nil {
		return err
	}
	dir, err := fsys.OpenDir(filepath.Dir(resolved))
	if err != nil {
		return fmt.Errorf("%s: %w", filepath.Dir(resolved), err)
	}
	defer dir.Close()
	items := []item{{dir: dir, child: fsys.Child{Name: filepath.Base(resolved), Type: tree.File}}}
	it := &items[0]
	if info, err := dir.Lstat(it.child.Name); err == nil {
		s.report.Total.Store(info.Size)
	}
	if s.previous != nil && s.previous.Root.Type == tree.File {
		it.previous = &s.previous.Root
	}
	feeder := s.pool.NewFeeder()
	if err := s.readItems(ctx, feeder, items); err != nil {
		return err
	}
	if it.omitted || it.entry.Type != tree.File {
		return fmt.Errorf("%s: %w", path, cmp.Or(it.problem, errReplaced))
	}
	s.settle(it, &tree.Path{})
	if err := checkLoneFile(resolved); err != nil && it.problem == nil {
		s.recordVanished(path, catalog.GapChanging, err)
	}
	s.reportChangeEvidence(path)
	s.version.Root = it.entry
	s.version.Root.Name, s.version.Root.Links, s.version.Root.Volume = "", 0, 0
	return feeder.Close()
}
