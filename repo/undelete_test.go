package repo_test

import (
	"bytes"
	"context"
	"errors"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// hasty is storage whose writers pass over every bundle, as they may. With outOfReach, the thorough way fails too.
type hasty struct {
	backend.Backend
	outOfReach error
}

func (b hasty) Begin(ctx context.Context) (backend.Writer, error) {
	w, err := b.Backend.Begin(ctx)
	return hastyWriter{w}, err
}

func (b hasty) AllBundles(ctx context.Context, key object.ID) ([]*bundle.Head, error) {
	if b.outOfReach != nil {
		return nil, b.outOfReach
	}
	return b.Backend.AllBundles(ctx, key)
}

type hastyWriter struct{ backend.Writer }

func (hastyWriter) Bundles(_ context.Context, keys []object.ID) ([][]*bundle.Head, error) {
	return make([][]*bundle.Head, len(keys)), nil
}

func TestUndeleteTakesNoHastyLookForALoss(t *testing.T) {
	r, _ := testkit.NewRepo(t)
	_, err := store.Stream(t.Context(), r, bytes.NewReader(testkit.Prose(1, 8*testkit.BlockSize)), "a", store.Options{})
	testkit.Must(t, err)
	_, err = r.Remove(t.Context(), []string{"a@1"}, repo.RemoveOptions{})
	testkit.Must(t, err)
	for _, failure := range []error{syscall.ESTALE, nil} {
		back, err := testkit.On(t, hasty{testkit.Inner(r).Backend(), failure}).Undelete(t.Context(), "a@1", repo.UndeleteOptions{})
		if !errors.Is(err, failure) || (len(back) == 1) != (failure == nil) {
			t.Errorf("with %v it gave %v, %v", failure, back, err)
		}
	}
}
