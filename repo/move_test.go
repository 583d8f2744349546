package repo_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// tagged returns a repository with a version for each of names, whose tag is its position.
func tagged(t *testing.T, names ...string) *repo.Repository {
	r, _ := testkit.NewRepo(t)
	for i, name := range names {
		_, err := store.Stream(t.Context(), r, strings.NewReader(name), name, store.Options{Tags: []string{fmt.Sprint(i)}})
		testkit.Must(t, err)
	}
	return r
}

func namesAndTags(t *testing.T, r *repo.Repository) (all []string) {
	for v, err := range r.Versions(t.Context(), "") {
		testkit.Must(t, err)
		all = append(all, v.Name+" "+v.Tags[0])
	}
	return all
}

// atRecord calls do before each record that the handle makes, from its nth on.
func atRecord(t *testing.T, r *repo.Repository, n int, do func() error) *repo.Repository {
	return testkit.Watch{OnCreate: func(context.Context, backend.RecordKey, []byte) error {
		if n--; n > 0 {
			return nil
		}
		return do()
	}}.Over(t, r)
}

func TestKilledMoveOfAFolderIsFinishedByTheSameCommand(t *testing.T) {
	errKilled := errors.New("killed")
	for n := 1; ; n++ {
		r := tagged(t, "old/a", "old/a", "old/sub/b")
		if _, err := atRecord(t, r, n, func() error { return errKilled }).Move(t.Context(), "old", "new", repo.EditOptions{}); err == nil && n > 10 {
			return
		} else if !errors.Is(err, errKilled) {
			t.Fatalf("killed at record %d, the move gave %v", n, err)
		}
		_, err := r.Move(t.Context(), "old", "new", repo.EditOptions{})
		if got := namesAndTags(t, r); err != nil || !slices.Equal(got, []string{"new/a 0", "new/a 1", "new/sub/b 2"}) {
			t.Errorf("killed at record %d and run again, the move gave %v and left %v", n, err, got)
		}
	}
}

func TestCrossingMovesKeepEveryVersion(t *testing.T) {
	for n, crossed := 1, true; crossed; n++ {
		r := tagged(t, "a", "a", "a", "a")
		crossed = false
		_, _ = atRecord(t, r, n, func() error { // either may fail
			if !crossed {
				crossed = true
				_, _ = r.Move(t.Context(), "b", "a", repo.EditOptions{})
			}
			return nil
		}).Move(t.Context(), "a", "b", repo.EditOptions{})
		got := namesAndTags(t, r)
		for _, tag := range []string{"0", "1", "2", "3"} {
			if !slices.Contains(got, "a "+tag) && !slices.Contains(got, "b "+tag) {
				t.Errorf("crossed at record %d, the moves left %v", n, got)
			}
		}
	}
}
