package local

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/paths"
)

// Array implements backend.Backend and backend.Striped on several directories. Packs and
// runs are in shards, and every disk has the whole catalog.
type Array struct {
	*packStore
	set   *diskSet
	frail frailRecords
}

// IsArray reports whether dir is a disk of an array.
func IsArray(dir string) bool {
	d := disk{root: dir}
	if info, err := d.stat("."); err != nil || !info.IsDir() {
		return false // Open will say what is wrong
	}
	if isPlain, err := d.exists(configFile); isPlain || err != nil {
		return false
	}
	s, err := d.look() // OpenArray will say what is wrong
	return err != nil || slices.ContainsFunc(s.names, isIdentity) || strings.Contains(string(s.roster), rosterMagic)
}

func isIdentity(name string) bool {
	return strings.HasPrefix(name, identityPrefix) && len(name) == len(identityName(fileID{}, fileID{}))
}

// OpenArray opens the array that has a disk in dir, however few of the others are there.
// It writes nothing.
func OpenArray(ctx context.Context, dir string, options ...Option) (*Array, error) {
	dir, err := paths.Absolute(dir)
	if err != nil {
		return nil, err
	}
	home, err := disk{root: dir}.look()
	if err != nil {
		return nil, err
	}
	var r roster
	data, err := disk{root: dir}.readFile(rosterFile, maxRosterSize)
	if err == nil {
		r, err = parseRoster(data)
	}
	if isRuined(err) || isGone(err) {
		return nil, fmt.Errorf("its list of the repository's disks is %w; name another of them, and repair", object.ErrCorrupt)
	} else if err != nil {
		return nil, err
	}
	s := settingsOf(options)
	set, err := newDiskSet(dir, home.names, r, s.hook)
	if err != nil {
		return nil, err
	}
	model, err := disk{root: dir}.stat(rosterFile)
	if err != nil {
		return nil, err
	}
	set.access = accessLike(model)
	a := &Array{set: set}
	a.packStore = newPackStore(set, a.createRecord, s.sizes)
	v, err := set.probe(ctx, false)
	if err == nil {
		err = set.checkSignpost(r, v.roster)
	}
	if err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return a, nil
}

// Dirs serves backend.Dirs. It includes the places of disks that are away.
func (a *Array) Dirs() []string {
	dirs := []string{a.set.home}
	for _, m := range a.set.seen.Load().members {
		dirs = append(dirs, m.disk.root)
	}
	slices.Sort(dirs)
	return slices.Compact(dirs)
}

// Disk is one directory of an array.
type Disk struct {
	Dir string
	// Away says why the disk cannot be used, or is nil.
	Away    error
	Leaving bool
}

// Disks also returns how many more of them can be lost with stores still working.
func (a *Array) Disks(ctx context.Context) (disks []Disk, spare int, err error) {
	v, err := a.set.probe(ctx, true)
	if err != nil {
		return nil, 0, err
	}
	for _, m := range v.members {
		disks = append(disks, Disk{m.disk.root, m.away, m.standing != serving})
	}
	writable := slices.DeleteFunc(v.voters(), func(m *member) bool { return m.disk.isReadOnly() })
	return disks, len(writable) - v.quorum, nil
}

func (d disk) isReadOnly() bool {
	file, err := os.OpenFile(d.abs(lockFile), os.O_WRONLY, 0)
	if err == nil {
		_ = file.Close() // nothing was written
	}
	return errors.Is(err, syscall.EROFS)
}

// Layout implements backend.Striped.
func (a *Array) Layout() backend.Layout { return a.set.code.Layout }

// Shortfall implements backend.Striped.
func (a *Array) Shortfall() string {
	if text := a.set.shortfall.Load(); text != nil {
		return *text
	}
	return ""
}

// Estimate implements backend.Upkeep.
func (a *Array) Estimate(ctx context.Context, s backend.Sweep) (backend.Swept, error) {
	swept, err := a.packStore.Estimate(ctx, s)
	swept.Freed += swept.Bytes * int64(a.Layout().Parity) / int64(a.Layout().Data)
	return swept, err
}

// Parallelism implements backend.Backend.
func (a *Array) Parallelism() int { return 2 }

// Close implements backend.Backend.
func (a *Array) Close() error {
	a.set.end()
	a.index.close()
	return nil
}
