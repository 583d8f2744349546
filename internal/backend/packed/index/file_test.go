package index

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/pack"
	"github.com/casstor/casstor/internal/format/object"
)

func anyPack(blob.Pack) bool { return true }

func parseFileBytes(data []byte) (*indexFile, error) {
	return parseFile(blob.InMemory(data), int64(len(data)))
}

func encodeFile(t testing.TB, encode func(io.Writer) error) []byte {
	var out bytes.Buffer
	if err := encode(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// Ids that are bunched or repeated defeat guessing and straddle pages.
func TestMergedFileFindsEveryPlace(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, spread := range []struct{ at, values int }{{0, 256}, {0, 3}, {7, 256}, {7, 12}, {8, 40}, {20, 40}} {
		newID := func() (id object.ID) {
			id[spread.at], id[spread.at+1] = byte(random.IntN(spread.values)), byte(random.IntN(spread.values))
			return id
		}
		want := map[object.ID][]uint32{}
		var sources []*indexFile
		for n := range 3 {
			var entries []pack.Entry
			for i := range random.IntN(filterBlockEntries) + filterBlockEntries/2 {
				e := pack.Entry{ID: newID(), Offset: uint32(n<<16 + i)}
				entries, want[e.ID] = append(entries, e), append(want[e.ID], e.Offset)
			}
			var batch Batch
			batch.Add(blob.Pack{ID: blob.NewID()}, entries)
			r, err := parseFileBytes(encodeFile(t, batch.writeTo))
			must(t, err)
			sources = append(sources, r)
		}
		merged, err := parseFileBytes(encodeFile(t, func(out io.Writer) error { return mergeFiles(t.Context(), out, sources, anyPack) }))
		must(t, err)
		for memory, r := range withEachMemory(merged) {
			for range 3000 {
				id := newID()
				if got := offsetsOf(t, r, id); !slices.Equal(got, want[id]) {
					t.Fatalf("spread %v, %s: %s is at %v, want %v", spread, memory, id, got, want[id])
				}
			}
		}
	}
}

// withEachMemory makes a small index file behave as index files of each size do.
func withEachMemory(cached *indexFile) map[string]*indexFile {
	large := indexFile{file: cached.file, entries: cached.entries, packs: cached.packs, cachedFilterBlocks: slices.Clone(cached.cachedFilterBlocks)}
	huge := indexFile{file: cached.file, entries: cached.entries, packs: cached.packs}
	return map[string]*indexFile{"all cached": cached, "sheets cached": &large, "nothing cached": &huge}
}

func offsetsOf(t *testing.T, r *indexFile, id object.ID) (offsets []uint32) {
	s := searcher{indexFile: r, searchBuffers: new(searchBuffers)}
	_, err := s.find(id, func(p Location) bool {
		offsets = append(offsets, p.Offset)
		return false
	})
	must(t, err)
	slices.Sort(offsets)
	return offsets
}

type countedFile struct {
	blob.File
	reads int
}

func (f *countedFile) ReadAt(p []byte, offset int64) (int, error) {
	f.reads++
	return f.File.ReadAt(p, offset)
}

func randomEntries(seed byte, count int) []pack.Entry {
	random := rand.NewChaCha8([32]byte{seed})
	entries := make([]pack.Entry, count)
	for i := range entries {
		_, _ = random.Read(entries[i].ID[:])
		entries[i].Offset = uint32(i)
	}
	return entries
}

func fileBytesOf(t testing.TB, entries []pack.Entry) []byte {
	var batch Batch
	batch.Add(blob.Pack{Size: 1}, entries)
	return encodeFile(t, batch.writeTo)
}

func TestLargeFileJustOpenedReadsOnePageForAHitAndNoneForAMiss(t *testing.T) {
	const lookups = 10_000
	entries := randomEntries(1, maxCachedPages*pageEntries+filterBlockEntries)
	r, err := parseFileBytes(fileBytesOf(t, entries))
	must(t, err)
	file := &countedFile{File: r.file}
	r.file = file

	for _, e := range randomEntries(2, lookups) {
		offsetsOf(t, r, e.ID)
	}
	if file.reads > lookups/100 {
		t.Errorf("%d misses took %d reads", lookups, file.reads)
	}
	file.reads = 0
	for _, e := range entries[:lookups] {
		if len(offsetsOf(t, r, e.ID)) != 1 {
			t.Fatalf("%s is not found once", e.ID)
		}
	}
	// An id at a page's edge also takes a look at the neighbour.
	if file.reads > lookups*105/100 {
		t.Errorf("%d hits took %d reads", lookups, file.reads)
	}
}

func TestFilesThatEndAroundAFilterBlockFindEverything(t *testing.T) {
	for _, count := range []int{filterBlockEntries - 1, filterBlockEntries, filterBlockEntries + 1, 2*filterBlockEntries - pageEntries, 2 * filterBlockEntries} {
		entries := randomEntries(3, count)
		parsed, err := parseFileBytes(fileBytesOf(t, entries))
		must(t, err)
		wantEachFound(t, parsed, entries)
	}
}

func wantEachFound(t *testing.T, parsed *indexFile, entries []pack.Entry) {
	t.Helper()
	for memory, r := range withEachMemory(parsed) {
		// One searcher, so that a filter block held from the last id cannot pass for the next one's.
		s := searcher{indexFile: r, searchBuffers: new(searchBuffers)}
		for _, e := range entries {
			if found, err := s.find(e.ID, func(p Location) bool { return p.Offset == e.Offset }); !found || err != nil {
				t.Fatalf("%d entries, %s: %s is not found (%v)", len(entries), memory, e.ID, err)
			}
		}
	}
}

func TestFilterBlockInAnothersPlaceIsNotBelieved(t *testing.T) {
	entries := randomEntries(4, 2*filterBlockEntries)
	data := fileBytesOf(t, entries)
	copy(data[filterBlockOffset(0):][:filterBlockSize], data[filterBlockOffset(1):])
	parsed, err := parseFileBytes(data)
	must(t, err)
	wantEachFound(t, parsed, entries)
}

// The frozen repositories are too small to have a filter block.
func TestFileWithFilterBlocksKeepsItsFormat(t *testing.T) {
	const want = "18d8bebbd9a30dba9483c1438b055804995defe2ee1ed66c8b59455028fb2069"
	entries := make([]pack.Entry, 2*filterBlockEntries+100)
	for i := range entries {
		entries[i] = pack.Entry{ID: sha256.Sum256(fmt.Append(nil, i)), Offset: uint32(i), Length: 3, Class: 6}
	}
	if got := fmt.Sprintf("%x", sha256.Sum256(fileBytesOf(t, entries))); got != want {
		t.Errorf("the run's SHA-256 is %s, want %s", got, want)
	}
}

func FuzzFileSearch(f *testing.F) {
	f.Add(bytes.Repeat([]byte("pages of ids that share their first bytes"), 40))
	f.Fuzz(func(t *testing.T, seeds []byte) {
		var entries []pack.Entry
		var ids []object.ID
		want := map[object.ID][]uint32{}
		for i := range min(len(seeds), 2000) - 2 {
			// Bytes of the key, of the mark, and of neither. Every third id is left out.
			id := object.ID{0: seeds[i] & 0xc0, 7: seeds[i] & 7, 9: seeds[i+1] & 15, 31: seeds[i+2] & 1}
			if ids = append(ids, id); i%3 > 0 {
				entries, want[id] = append(entries, pack.Entry{ID: id, Offset: uint32(i)}), append(want[id], uint32(i))
			}
		}
		// Greater ids fill the index file up to its first filter block.
		filler := slices.Repeat([]pack.Entry{{ID: object.ID{0xff}}}, filterBlockEntries)
		cached, err := parseFileBytes(fileBytesOf(t, append(filler, entries...)))
		must(t, err)
		for memory, r := range withEachMemory(cached) {
			for _, id := range ids {
				if got := offsetsOf(t, r, id); !slices.Equal(got, want[id]) {
					t.Fatalf("%s: %s is at %v, want %v", memory, id, got, want[id])
				}
			}
		}
	})
}

func FuzzFile(f *testing.F) {
	var batch Batch
	batch.Add(blob.Pack{Size: 9}, []pack.Entry{{ID: object.ID{1}, Length: 4}, {ID: object.ID{2}, Offset: 4, Length: 5}})
	f.Add(encodeFile(f, batch.writeTo), encodeFile(f, batch.writeTo)[:2*entrySize])
	f.Fuzz(func(t *testing.T, file, entries []byte) {
		// The second input gets right checksums, as a hostile writer would give it.
		forged := encodeFile(t, func(out io.Writer) error {
			w := fileWriter{out: out}
			for i := range page(entries).len() {
				must(t, w.add(page(entries).entry(i)))
			}
			return w.finish(batch.Packs)
		})
		for _, data := range [][]byte{file, forged} {
			r, err := parseFileBytes(data)
			if err != nil {
				continue
			}
			for _, r := range withEachMemory(r) {
				for _, id := range []object.ID{{}, {1}, {0x80}, object.ID(append(slices.Clone(entries), make([]byte, 32)...))} {
					s := searcher{indexFile: r, searchBuffers: new(searchBuffers)}
					_, _ = s.find(id, func(p Location) bool {
						if p.Length > object.MaxStoredSize {
							t.Fatalf("a place of %d bytes was offered", p.Length)
						}
						return false
					})
				}
			}
			_ = mergeFiles(t.Context(), io.Discard, []*indexFile{r, r}, anyPack)
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
