package testkit

import (
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/casstor/casstor/internal/backend/disk"
)

// Wreck is a repository's files as a crash left them.
type Wreck struct {
	Name  string
	files map[string][]byte
}

// Lay writes the wreck to a new directory.
func (w Wreck) Lay(t testing.TB) string {
	dir := t.TempDir()
	for name, data := range w.files {
		Write(t, filepath.Join(dir, name), data)
	}
	return dir
}

// Crashes records what a crash before each change of a local repository would
// leave: when the process is killed, and when the power fails and takes the data,
// or the names too, that had not been synced.
type Crashes struct {
	t   testing.TB
	dir string

	mu                          sync.Mutex
	unsyncedData, unsyncedNames map[string]bool
	seen                        map[string]bool
	// renames are by new name, and say what undoing one brings back.
	renames map[string]rename
	// files is what the directory holds, or nil if that may have changed.
	files  map[string][]byte
	steps  int
	Wrecks []Wreck
}

type rename struct {
	// from is "" if that name was not durable either, and displaced nil if the new one was free.
	from      string
	displaced []byte
}

// RecordCrashes takes all that is in dir now for durable.
func RecordCrashes(t testing.TB, dir string) *Crashes {
	return &Crashes{
		t: t, dir: dir, unsyncedData: map[string]bool{}, unsyncedNames: map[string]bool{}, seen: map[string]bool{}, renames: map[string]rename{},
	}
}

// Hook is a disk.Hook.
func (c *Crashes) Hook(change disk.Change, apply func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.steps++
	if c.files == nil {
		c.files = c.read()
	}
	now := c.files
	for _, w := range []Wreck{c.wreck(now, "killed", false, false), c.wreck(now, "data lost", true, false), c.wreck(now, "power cut", true, true)} {
		if key := w.fingerprint(); !c.seen[key] {
			w.Name = fmt.Sprintf("%s before step %d, %s", w.Name, c.steps, change.Op)
			c.seen[key], c.Wrecks = true, append(c.Wrecks, w)
		}
	}
	var undo rename
	if change.Op == disk.OpRename {
		if undo.displaced, _ = os.ReadFile(filepath.Join(c.dir, change.Path)); !c.unsyncedNames[change.From] {
			undo.from = change.From
		}
	}
	if change.Op != disk.OpSync && change.Op != disk.OpSyncDir {
		c.files = nil
	}
	if err := apply(); err != nil {
		return err
	}
	if change.Op == disk.OpRename {
		c.renames[change.Path] = undo
	}
	switch change.Op {
	case disk.OpWrite:
		c.unsyncedData[change.Path] = true
	case disk.OpSync:
		delete(c.unsyncedData, change.Path)
	case disk.OpMkdir, disk.OpCreate, disk.OpRename, disk.OpLink:
		c.unsyncedNames[change.Path], c.unsyncedData[change.Path] = true, c.unsyncedData[change.From]
	case disk.OpSyncDir:
		maps.DeleteFunc(c.unsyncedNames, func(name string, _ bool) bool { return path.Dir(name) == change.Path })
	}
	return nil
}

// PowerCut returns the least that would survive now.
func (c *Crashes) PowerCut() Wreck { return c.wreck(c.read(), "power cut", true, true) }

func (c *Crashes) read() map[string][]byte {
	files, root := map[string][]byte{}, os.DirFS(c.dir)
	err := fs.WalkDir(root, ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			files[name], err = fs.ReadFile(root, name)
		}
		return err
	})
	if err != nil {
		c.t.Errorf("copy the repository: %v", err)
	}
	return files
}

func (c *Crashes) wreck(files map[string][]byte, title string, loseData, loseNames bool) Wreck {
	w := Wreck{Name: title, files: map[string][]byte{}}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		at, data := name, files[name]
		if loseNames && c.isInUnsyncedDir(name) {
			continue
		}
		if loseNames && c.unsyncedNames[name] {
			if old := c.renames[name].displaced; old != nil {
				w.files[name] = old
			}
			if at = c.renames[name].from; at == "" {
				continue
			}
		}
		if w.files[at] = data; loseData && c.unsyncedData[name] {
			w.files[at] = data[:len(data)/2]
		}
	}
	return w
}

func (c *Crashes) isInUnsyncedDir(name string) bool {
	dir := path.Dir(name)
	return dir != "." && (c.unsyncedNames[dir] || c.isInUnsyncedDir(dir))
}

// fingerprint leaves out drafts, which nothing reads unless they are an array's shards.
func (w Wreck) fingerprint() string {
	var out strings.Builder
	for _, name := range slices.Sorted(maps.Keys(w.files)) {
		if path.Base(path.Dir(name)) != "tmp" || strings.HasPrefix(path.Base(name), "shard-") {
			fmt.Fprintln(&out, name, crc32.ChecksumIEEE(w.files[name]))
		}
	}
	return out.String()
}
