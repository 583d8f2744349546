package array

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
)

// maxFrail is far more than dead writers leave, at one each.
const maxFrail = 256

// frailRecords were read from fewer disks than a commit takes, as a writer that dies in
// its commit leaves them. One lost disk could take them back, so they are settled before
// anything is done because of them, such as removing the version before.
type frailRecords struct {
	mu   sync.Mutex
	rels map[string]bool
}

func (f *frailRecords) add(rel string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.rels == nil {
		f.rels = map[string]bool{}
	}
	if len(f.rels) < maxFrail {
		f.rels[rel] = true
	}
}

func (f *frailRecords) forget(rel string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.rels, rel)
}

func (f *frailRecords) all() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Collect(maps.Keys(f.rels))
}

func (v *view) isFrail(b ballot) bool {
	return b.winner.state != copyAbsent && len(b.behind) > 0 && len(b.agreeing) < v.quorum
}

// settleFrail takes the lock for each record, so that other writers get their turn.
func (s *Store) settleFrail(ctx context.Context, rels ...string) error {
	for _, rel := range rels {
		err := s.withCatalog(ctx, (*view).needWriteQuorum, func(v *view) error {
			b, err := v.readBallot(ctx, rel)
			if err != nil || !v.isFrail(b) {
				return err
			}
			if holding, failure := v.settle(ctx, b); holding < v.quorum {
				return fmt.Errorf("finish the record of a writer that died: %w", failure)
			}
			return nil
		})
		if err != nil {
			return err
		}
		s.frail.forget(rel)
	}
	return nil
}
