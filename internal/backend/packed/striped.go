package packed

import (
	"context"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/index"
)

// stripedStore adds backend.Striped.
type stripedStore struct {
	*Backend
	blob.Redundant
}

func (a stripedStore) Estimate(ctx context.Context, s backend.Sweep) (backend.Swept, error) {
	swept, err := a.Backend.Estimate(ctx, s)
	swept.Freed += swept.Bytes * int64(a.Layout().Parity) / int64(a.Layout().Data)
	return swept, err
}

// Assess takes an object to be as weak as the weakest row of its pack.
func (a stripedStore) Assess(ctx context.Context, wish backend.Assess) (backend.Protection, error) {
	p, margins, err := a.AssessPacks(ctx, wish.Verify)
	if err == nil {
		err = a.assessObjects(ctx, wish, margins, &p)
	}
	return p, err
}

// assessObjects goes by the index, since an object may be in several packs, and the table
// of a weak one may be lost.
func (a stripedStore) assessObjects(ctx context.Context, wish backend.Assess, margins map[blob.ID]int, p *backend.Protection) error {
	full, weakest := a.Layout().Parity, a.Layout().Parity
	for _, margin := range margins {
		weakest = min(weakest, margin)
	}
	if weakest == full {
		return nil
	}
	indexed := map[blob.ID]bool{}
	err := a.index.Scan(ctx, func() { weakest, p.Weak = full, 0 }, func(copies []index.Located) error {
		best, exists := 0, false
		for _, c := range copies {
			if margin, ok := margins[c.In.ID]; ok {
				if indexed[c.In.ID] = true; !exists || margin > best {
					best, exists = margin, true
				}
			}
		}
		if exists && best < full && (wish.Counts == nil || wish.Counts(copies[0].ID)) {
			weakest = min(weakest, best)
			p.Weak++
		}
		return nil
	})
	for id, margin := range margins {
		if !indexed[id] && wish.Counts == nil {
			weakest = min(weakest, margin)
		}
	}
	p.Margin = min(p.Margin, weakest)
	return err
}
