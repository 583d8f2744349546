package gc_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// history returns the live versions of some name, oldest first.
func (m *model) history() (name string, paths []string) {
	name, _, _ = strings.Cut(m.pick(m.live), "@")
	return name, slices.DeleteFunc(listed(m.t, m.r), func(path string) bool { return !strings.HasPrefix(path, name+"@") })
}

func (m *model) pickFile(f files) string {
	return slices.Sorted(maps.Keys(f))[m.random.IntN(len(f))]
}

// perhapsCrashed runs work, half the time in a process that may die.
func (m *model) perhapsCrashed(work func(context.Context, *repo.Repository) error) (sure bool) {
	if sure = m.random.IntN(2) == 0; sure {
		testkit.Must(m.t, work(m.t.Context(), m.r))
	} else {
		m.storage.crash(m.t, m.random.IntN(25), work)
	}
	return sure
}

// edit writes below a stored tree, which gives one new version or none.
func (m *model) edit() {
	name, paths := m.history()
	if len(paths) == 0 || len(m.live[paths[len(paths)-1]]) == 0 {
		return
	}
	f, donor := maps.Clone(m.live[paths[len(paths)-1]]), m.pick(m.live)
	old, fresh := m.pickFile(f), fmt.Sprintf("dir%d/new%d", m.random.IntN(3), len(m.used))
	data := testkit.Bytes(m.random.Uint64N(12), 9000)
	var work func(context.Context, *repo.Repository) error
	switch choice := m.random.IntN(5); {
	case choice == 0:
		f[old] = slices.Concat(f[old], data)
		work = func(ctx context.Context, r *repo.Repository) error {
			return second(store.Append(ctx, r, bytes.NewReader(data), name+"/"+old, store.AppendOptions{}))
		}
	case choice == 1:
		delete(f, old)
		work = func(ctx context.Context, r *repo.Repository) error {
			return second(r.Remove(ctx, []string{name + "/" + old}, repo.RemoveOptions{}))
		}
	case choice == 2:
		f[fresh] = f[old]
		delete(f, old)
		work = func(ctx context.Context, r *repo.Repository) error {
			return second(r.Move(ctx, name+"/"+old, name+"/"+fresh, repo.EditOptions{}))
		}
	case choice == 3 && len(m.live[donor]) > 0:
		given := m.pickFile(m.live[donor])
		f[fresh] = m.live[donor][given]
		work = func(ctx context.Context, r *repo.Repository) error {
			return second(r.Copy(ctx, donor+"/"+given, name+"/"+fresh, repo.EditOptions{}))
		}
	default:
		f[old] = data
		work = func(ctx context.Context, r *repo.Repository) error {
			return second(store.Stream(ctx, r, bytes.NewReader(data), name+"/"+old, store.Options{}))
		}
	}
	sure := m.perhapsCrashed(work)
	made := m.unknownVersions()
	if len(made) > 1 || (sure && len(made) == 0) {
		m.t.Fatalf("one change to %s made the versions %v", name, made)
	}
	for _, path := range made {
		m.added(path, f)
		wantFiles(m.t, m.r, path, f)
	}
}

func second[T any](_ T, err error) error { return err }

func (m *model) unknownVersions() []string {
	return slices.DeleteFunc(listed(m.t, m.r), func(path string) bool { return m.live[path] != nil })
}

// expunge takes a file out of a name's history. A crash may leave it in some versions.
func (m *model) expunge() {
	name, paths := m.history()
	if len(paths) == 0 || len(m.live[paths[0]]) == 0 {
		return
	}
	doomed := m.pickFile(m.live[paths[0]])
	sure := m.perhapsCrashed(func(ctx context.Context, r *repo.Repository) error {
		return second(r.Remove(ctx, []string{name + "/" + doomed}, repo.RemoveOptions{AllVersions: true}))
	})
	for _, path := range m.unknownVersions() {
		m.added(path, m.live[paths[len(paths)-1]])
		paths = append(paths, path)
	}
	for _, path := range paths {
		for _, err := range m.r.List(m.t.Context(), path+"/"+doomed, repo.ListOptions{}) {
			if sure || errors.Is(err, repo.ErrNotFound) {
				m.live[path] = maps.Clone(m.live[path])
				delete(m.live[path], doomed)
			}
		}
	}
	m.verify()
}

// rename moves a name. After a crash each version is under one name or both.
func (m *model) rename() {
	name, paths := m.history()
	if len(paths) == 0 {
		return
	}
	target := fmt.Sprintf("moved/%d", len(m.used))
	sure := m.perhapsCrashed(func(ctx context.Context, r *repo.Repository) error {
		return second(r.Move(ctx, name, target, repo.EditOptions{}))
	})
	if !sure && m.random.IntN(2) == 0 && slices.Contains(listed(m.t, m.r), paths[len(paths)-1]) {
		_, err := m.r.Move(m.t.Context(), name, target, repo.EditOptions{})
		testkit.Must(m.t, err)
		sure = true
	}
	now := listed(m.t, m.r)
	for _, path := range paths {
		moved := target + path[len(name):]
		isMoved, stays := slices.Contains(now, moved), slices.Contains(now, path)
		if (!isMoved && !stays) || (sure && stays) {
			m.t.Fatalf("moving %s left %v", name, now)
		}
		if isMoved {
			m.added(moved, m.live[path])
		}
		if !stays {
			m.removed[path] = m.live[path]
			delete(m.live, path)
			delete(m.doubtful, path)
		}
	}
	m.verify()
}

func (m *model) verifyTotals() {
	for v, err := range m.r.Versions(m.t.Context(), "") {
		testkit.Must(m.t, err)
		f := m.live[pathOf(v)]
		if size := len(slices.Concat(slices.Collect(maps.Values(f))...)); v.Files != int64(len(f)) || v.Bytes != int64(size) {
			m.t.Fatalf("%s counts %d files of %d bytes, want %d of %d", pathOf(v), v.Files, v.Bytes, len(f), size)
		}
	}
}
