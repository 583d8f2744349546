package repo_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// ambush lets a rival run just before the nth record of a version is made.
func ambush(n int, rival func()) testkit.Watch {
	return testkit.Watch{OnCreate: func(_ context.Context, key backend.RecordKey, _ []byte) error {
		if key.Table == backend.Versions {
			if n--; n == 0 {
				rival()
			}
		}
		return nil
	}}
}

type action func(context.Context, *repo.Repository) error

func removing(path string, options repo.RemoveOptions) action {
	return func(ctx context.Context, r *repo.Repository) error {
		_, err := r.Remove(ctx, []string{path}, options)
		return err
	}
}

func appending(path string) action {
	return func(ctx context.Context, r *repo.Repository) error {
		_, err := store.Append(ctx, r, strings.NewReader("more"), path, store.AppendOptions{})
		return err
	}
}

func moving(from, to string) action {
	return func(ctx context.Context, r *repo.Repository) error {
		_, err := r.Move(ctx, from, to, repo.EditOptions{})
		return err
	}
}

// contents lists every file of every version that a path leads to.
func contents(t *testing.T, r *repo.Repository) (paths []string) {
	versions := int64(0)
	for v, err := range r.Versions(t.Context(), "") {
		testkit.Must(t, err)
		versions++
		for e, err := range r.List(t.Context(), fmt.Sprint(v.Name, "@", v.Number), repo.ListOptions{}) {
			testkit.Must(t, err)
			paths = append(paths, fmt.Sprint(v.Name, "@", v.Number, "/", e.Name))
		}
	}
	if result, err := gc.Check(t.Context(), r, gc.CheckOptions{}); err != nil || result.Versions != versions {
		t.Errorf("%d versions are listed, and a check gave %+v, %v", versions, result, err)
	}
	return paths
}

func TestRivalAtEveryRecord(t *testing.T) {
	expunge, all := removing("f/d/secret", repo.RemoveOptions{AllVersions: true}), removing("f", repo.RemoveOptions{Recursive: true})
	lacks := func(text string) func(*repo.Repository, []string) bool {
		return func(_ *repo.Repository, paths []string) bool {
			return !slices.ContainsFunc(paths, func(path string) bool { return strings.Contains(path, text) })
		}
	}
	for name, race := range map[string]struct {
		slow, rival action
		mayFail     bool
		holds       func(*repo.Repository, []string) bool
	}{
		"an append does not bring back what was expunged": {appending("f/d/log"), expunge, false, lacks("secret")},
		"an expunge takes in an append":                   {expunge, appending("f/d/log"), false, lacks("secret")},
		"an expunge does not undo a removal":              {expunge, removing("f/d@1", repo.RemoveOptions{}), false, lacks("d@1")},
		"a removal takes in an expunge":                   {removing("f/d@1", repo.RemoveOptions{}), expunge, false, lacks("d@1")},
		"two expunges both hold":                          {expunge, removing("f/d/log", repo.RemoveOptions{AllVersions: true}), false, lacks("f/d")},
		"no version is left below a file": {appending("f/new"), func(ctx context.Context, r *repo.Repository) error {
			return errors.Join(all(ctx, r), appending("f")(ctx, r))
		}, true, lacks("new")},
		"crossing moves leave the file somewhere": {moving("f/d/log", "f/e/log"), moving("f/e/log", "f/d/log"), true, func(r *repo.Repository, _ []string) bool {
			for e, err := range r.List(t.Context(), "", repo.ListOptions{Recursive: true}) {
				if err == nil && strings.HasSuffix(e.Name, "/log") {
					return true
				}
			}
			return false
		}},
	} {
		t.Run(name, func(t *testing.T) {
			source := t.TempDir()
			testkit.Write(t, filepath.Join(source, "secret"), []byte("secret"))
			testkit.Write(t, filepath.Join(source, "log"), []byte("log"))
			for n, met := 1, true; met; n++ {
				r, _ := testkit.NewRepo(t)
				for _, name := range []string{"f/d", "f/d"} {
					_, err := store.Path(t.Context(), r, source, name, store.Options{})
					testkit.Must(t, err)
				}
				_, err := store.Path(t.Context(), r, t.TempDir(), "f/e", store.Options{})
				testkit.Must(t, err)
				var rivalErr error
				met = false
				slow := ambush(n, func() { met, rivalErr = true, race.rival(t.Context(), r) }).Over(t, r)
				if err := errors.Join(race.slow(t.Context(), slow), rivalErr); err != nil && !race.mayFail {
					t.Fatalf("with the rival at record %d: %v", n, err)
				}
				if paths := contents(t, r); (met && !race.holds(r, paths)) || (!met && n == 1) {
					t.Fatalf("with the rival at record %d, the repository has %v", n, paths)
				}
			}
		})
	}
}
