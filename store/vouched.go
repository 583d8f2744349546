package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/repository"
)

const (
	// sampledIDs are asked about all the same, which shows a loss that nobody has noticed, if it is large.
	sampledIDs = 64
	// maxUncounted is how many segments are read together.
	maxUncounted = 512
)

// vouched is the content that a store takes over from the last version on the back end's word.
type vouched struct {
	by    backend.Vouching
	asked atomic.Int64
	// stands means that the back end has given its word, and has not been told of a loss.
	stands atomic.Bool

	mu sync.Mutex
	// uncounted are the segments whose blocks the result still lacks.
	uncounted []object.Ref
}

// askForVouching comes after the writer's admission, from when on no cleanup can take content unnoticed.
func (s *session) askForVouching(ctx context.Context) error {
	by, ok := backend.Find[backend.Vouching](s.repository.Backend())
	if !ok || s.previous == nil || len(s.previous.Owners) > 0 || s.options.Rehash || s.options.DryRun || s.repository.Format() == repository.FirstFormat {
		return nil
	}
	vouches, err := by.Vouches(ctx)
	s.vouched.by = by
	s.pool.LastIsWhole.Store(vouches)
	s.vouched.stands.Store(vouches)
	return err
}

// takeOver reports whether an unchanged file needs no more looking into.
func (s *session) takeOver(ctx context.Context, it *item) (bool, error) {
	switch ref := it.entry.Content; {
	case !s.pool.LastIsWhole.Load() || s.vouched.asked.Load() < sampledIDs:
		return false, nil
	case ref.IsHole():
	case ref.Kind() == object.Block:
		it.blocks = 1
	default:
		return true, s.countBlocks(ctx, maxUncounted, ref)
	}
	return true, nil
}

// reportLoss passes on a loss that this store has noticed. More may be lost, in other names or in
// files that it has already taken over, and the next store would see no sign of that.
func (s *session) reportLoss(ctx context.Context) {
	if s.pool.LastIsWhole.Load() || !s.vouched.stands.Swap(false) {
		return
	}
	s.report.Warnf("%s seems to have lost some content, and this store may not heal all of it; run check afterwards", s.previous)
	if err := s.vouched.by.Doubt(ctx); err != nil { // a backup matters more
		s.report.Warnf("other stores may not heal the loss until repair has run: %v", err)
	}
}

// countBlocks adds segments to the uncounted, and reads those while there are atLeast so many. Every store ends with it.
func (s *session) countBlocks(ctx context.Context, atLeast int, segments ...object.Ref) error {
	s.reportLoss(ctx)
	v := &s.vouched
	v.mu.Lock()
	defer v.mu.Unlock()
	for v.uncounted = append(v.uncounted, segments...); len(v.uncounted) >= atLeast; {
		rest := max(len(v.uncounted)-maxUncounted, 0)
		batch := append([]object.Ref(nil), v.uncounted[rest:]...)
		v.uncounted = v.uncounted[:rest]
		err := s.repository.ReadSegments(ctx, batch, func(row object.Ref) {
			if row.Kind() == object.Segment {
				v.uncounted = append(v.uncounted, row)
			} else if !row.IsHole() {
				s.blocks.Add(1)
			}
		})
		if errors.Is(err, object.ErrDamaged) {
			return errors.Join(fmt.Errorf("in %s, %w; store again, which then reads what has been lost anew", s.previous, err), v.by.Doubt(ctx))
		} else if err != nil {
			return err
		}
	}
	return nil
}
