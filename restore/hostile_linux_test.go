package restore_test

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
)

// forger writes what no store would, with ids that are right.
type forger struct {
	t      *testing.T
	r      *repo.Repository
	writer backend.Writer
}

func newForger(t *testing.T) forger {
	r, _ := testkit.NewRepo(t)
	writer, err := testkit.Inner(r).Backend().Begin(t.Context())
	testkit.Must(t, err)
	return forger{t, r, writer}
}

func (f forger) put(o backend.Object) {
	testkit.Must(f.t, f.writer.Put(f.t.Context(), []backend.Object{o}))
}

func (f forger) block(data []byte) object.Ref {
	v := testkit.Inner(f.r)
	id := v.Keys().Blocks.Sum(data)
	f.put(backend.Object{ID: id, Size: len(data), Data: v.Codec().Append(nil, id, data)})
	return object.Ref{ID: id, Size: int64(len(data))}
}

func (f forger) segment(size int64, depth uint8, rows ...object.Row) object.Ref {
	data := object.AppendSegment(nil, rows)
	id := testkit.Inner(f.r).Keys().Segments.Sum(data)
	f.put(backend.Object{ID: id, Kind: object.Segment, Size: len(data), Data: data})
	return object.Ref{ID: id, Size: size, Depth: depth}
}

func (f forger) file(name string, content object.Ref) tree.Entry {
	return tree.Entry{Type: tree.File, Name: name, Mode: 0o600, Content: content}
}

func (f forger) dir(name string, entries ...tree.Entry) tree.Entry {
	var listing []byte
	for _, e := range entries {
		listing = e.AppendToListing(listing)
	}
	return tree.Entry{Type: tree.Dir, Name: name, Mode: 0o700, Content: f.block(listing)}
}

func (f forger) commit(root tree.Entry) {
	testkit.Must(f.t, catalog.Of(testkit.Inner(f.r)).Commit(f.t.Context(), f.writer, &catalog.Version{Name: "x", Root: root}))
	testkit.Must(f.t, f.writer.Close())
}

func TestHostileListings(t *testing.T) {
	named := func(name string) func(forger) []tree.Entry {
		return func(f forger) []tree.Entry { return []tree.Entry{f.dir(name, f.file("planted", f.block([]byte("x"))))} }
	}
	holding := func(content func(forger) object.Ref) func(forger) []tree.Entry {
		return func(f forger) []tree.Entry { return []tree.Entry{f.file("a", content(f))} }
	}
	for name, entries := range map[string]func(forger) []tree.Entry{
		"dot dot": named(".."), "dot": named("."), "no name": named(""), "slash": named("../outside"), "NUL": named("a\x00b"),
		"long name": named(strings.Repeat("n", tree.MaxNameSize+1)),
		"a link and a directory of one name": func(f forger) []tree.Entry {
			return append([]tree.Entry{{Type: tree.Symlink, Name: "a", Target: "../outside"}}, named("a")(f)...)
		},
		"huge block": holding(func(forger) object.Ref { return object.Ref{ID: object.ID{1}, Size: 1 << 40} }),
		"block that unpacks to more": holding(func(f forger) object.Ref {
			return object.Ref{ID: f.block(make([]byte, object.MaxBlockSize)).ID, Size: 10}
		}),
		"huge row": holding(func(f forger) object.Ref { return f.segment(1<<40, 1, object.Row{ID: object.ID{1}, Size: 1 << 40}) }),
		"rows that do not add up": holding(func(f forger) object.Ref {
			return f.segment(2, 1, object.Row{ID: f.block([]byte("x")).ID, Size: 1})
		}),
		"block as a segment": holding(func(f forger) object.Ref { return object.Ref{ID: f.block([]byte("x")).ID, Size: 1, Depth: 1} }),
		"hole in a listing": func(f forger) []tree.Entry {
			return []tree.Entry{{Type: tree.Dir, Name: "a", Content: f.segment(1<<50, 1, object.Row{Size: 1 << 50})}}
		},
		"endless depth": func(f forger) []tree.Entry {
			e := f.file("a", object.Ref{})
			for range tree.MaxDepth + 10 {
				e = f.dir("a", e)
			}
			return []tree.Entry{e}
		},
	} {
		t.Run(name, func(t *testing.T) {
			f, parent := newForger(t), t.TempDir()
			f.commit(f.dir("", entries(f)...))
			dest := filepath.Join(parent, "dest")
			testkit.Must(t, errors.Join(os.Mkdir(dest, 0o700), os.Mkdir(filepath.Join(parent, "outside"), 0o700)))
			_, err := restore.Path(t.Context(), f.r, "x", dest, restore.Options{Overwrite: true, Delete: true})
			if !errors.Is(err, repo.ErrCorrupt) {
				t.Errorf("the restore gave %v", err)
			}
			for _, pattern := range []string{"planted", "*/planted"} {
				if planted, _ := filepath.Glob(filepath.Join(parent, pattern)); planted != nil {
					t.Errorf("the restore wrote %v", planted)
				}
			}
		})
	}
}

// Each level's listing is megabytes that compress to nothing, and has an entry left
// to read when the walk goes down.
func TestDeepHeavyListingsTakeLittleMemory(t *testing.T) {
	const levels = 200
	f := newForger(t)
	heavy := []tree.Xattr{{Name: "user.x", Value: strings.Repeat("v", 1_000_000)}}
	e := f.file("a", object.Ref{})
	for range levels {
		e = f.dir("a", e, tree.Entry{Type: tree.FIFO, Name: "b", Xattrs: heavy})
	}
	f.commit(e)
	listed := 0
	for e, err := range f.r.List(t.Context(), "x", repo.ListOptions{Recursive: true}) {
		testkit.Must(t, err)
		if listed++; listed == levels {
			var stats runtime.MemStats
			runtime.GC()
			if runtime.ReadMemStats(&stats); stats.HeapAlloc > 80<<20 {
				t.Errorf("%d MiB are in use at %.20s", stats.HeapAlloc>>20, e.Name)
			}
		}
	}
	if listed != 2*levels {
		t.Errorf("%d entries were listed, want %d", listed, 2*levels)
	}
}
