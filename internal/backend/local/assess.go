package local

import (
	"context"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/stripe"
)

func unpaced(ctx context.Context, _ int) error { return ctx.Err() }

// margin is how many more shards the file can lose, going by their labels.
func (f *shardSet) margin() int {
	intact := 0
	for _, h := range f.chosen {
		if h != nil && h.intact {
			intact++
		}
	}
	return intact - f.Data
}

// named counts the shards without one of which the file would not be found.
func (f *shardSet) named() int {
	return len(slices.DeleteFunc(slices.Clone(f.found), func(h *shard) bool { return !h.named }))
}

// verify reads all shards.
func (s *diskSet) verify(ctx context.Context, f *shardSet, pace stripe.Pace) (stripe.Health, error) {
	if f.Size == 0 {
		return stripe.Health{Margin: -f.Data, Flawed: make([]bool, f.Shards())}, nil
	}
	health, err := f.Verify(ctx, pace)
	if health.Margin < 0 && s.isHollow(f.ID) { // its holes are no loss
		health.Margin = f.margin()
	}
	return health, err
}

func (v *view) packPaths(ctx context.Context) (rels []string, err error) {
	groups, err := v.list(ctx, v.holders(), packsDir)
	for _, group := range groups {
		names, err := v.list(ctx, v.holders(), path.Join(packsDir, group))
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			if id, ok := parseFileID(name); ok && name[:2] == group {
				rels = append(rels, packPath(id))
			}
		}
	}
	return rels, err
}

// Assess implements backend.Striped. An object is as weak as the weakest row of its pack.
func (a *Array) Assess(ctx context.Context, wish backend.Assess) (backend.Protection, error) {
	v, err := a.set.probe(ctx, true)
	if err != nil {
		return backend.Protection{}, err
	}
	voters := len(v.voters())
	p := backend.Protection{Away: v.awayPlaces(), Margin: min(v.layout.Parity, len(v.holders())-v.layout.Data, voters-v.readQuorum())}
	if voters < v.readQuorum() {
		return p, nil
	}
	err = v.eachRecord(ctx, func(_ backend.RecordKey, b ballot) error {
		if p.Margin = min(p.Margin, len(b.agreeing)-1); b.winner.state == copyRuined {
			p.Margin = min(p.Margin, -1)
		}
		return nil
	})
	if err != nil {
		return p, err
	}
	margins, err := a.assessPacks(ctx, v, wish.Verify, &p)
	if err != nil {
		return p, err
	}
	return p, a.assessObjects(ctx, wish, margins, &p)
}

func (a *Array) assessPacks(ctx context.Context, v *view, verify bool, p *backend.Protection) (map[fileID]int, error) {
	rels, err := v.packPaths(ctx)
	margins := make(map[fileID]int, len(rels))
	for _, rel := range rels {
		f, err := a.set.openShards(ctx, v, rel)
		if isGone(err) {
			continue
		} else if err != nil {
			return nil, err
		}
		health := stripe.Health{Margin: f.margin()}
		if verify || (health.Margin < 0 && f.isReadable()) { // shards that were cut short may still do
			health, err = a.set.verify(ctx, f, unpaced)
		}
		for _, h := range f.found {
			p.RawBytes += h.length
		}
		if _ = f.Close(); err != nil {
			return nil, err
		}
		margins[f.ID] = min(health.Margin, f.named()-1)
	}
	return margins, err
}

// assessObjects goes by the index, since an object may be in several packs, and the table
// of a weak one may be lost.
func (a *Array) assessObjects(ctx context.Context, wish backend.Assess, margins map[fileID]int, p *backend.Protection) error {
	full, weakest := a.Layout().Parity, a.Layout().Parity
	for _, margin := range margins {
		weakest = min(weakest, margin)
	}
	if weakest == full {
		return nil
	}
	indexed := map[fileID]bool{}
	err := a.index.scan(ctx, func() { weakest, p.Weak = full, 0 }, func(copies []located) error {
		best, exists := 0, false
		for _, c := range copies {
			if margin, ok := margins[c.in.id]; ok {
				if indexed[c.in.id] = true; !exists || margin > best {
					best, exists = margin, true
				}
			}
		}
		if exists && best < full && (wish.Counts == nil || wish.Counts(copies[0].id)) {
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
