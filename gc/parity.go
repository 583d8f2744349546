package gc

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/limit"
	"github.com/casstor/casstor/internal/patience"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/internal/vault"
	"github.com/casstor/casstor/repo"
)

// assess surveys the shards of what the audit has marked. It returns nil without parity.
func (a *audit) assess(ctx context.Context, verify bool) (*repo.Protection, error) {
	striped, ok := backend.Stripes(a.vault.Backend())
	if !ok {
		return nil, nil
	}
	found, err := striped.Assess(ctx, backend.Assess{Counts: a.live.Has, Verify: verify})
	if err != nil {
		return nil, err
	}
	// A survey sees only what is there.
	if a.damagedVersions > 0 {
		found.Margin = min(found.Margin, -1)
	}
	if found.Margin < 0 && a.other == nil {
		a.other = errors.New("more shards are lost than parity can replace")
	}
	return &repo.Protection{
		Parity: striped.Layout().String(), SurvivesLosses: found.Margin, WeakBlocks: found.Weak, Away: convert[string](found.Away),
	}, nil
}

func convert[To, From ~string](from []From) (to []To) {
	for _, s := range from {
		to = append(to, To(s))
	}
	return to
}

// rebuildShards also returns the places that are still away.
func rebuildShards(ctx context.Context, v *vault.Vault, reporter *report.Reporter, options RepairOptions) (RepairResult, []backend.Place, error) {
	striped, ok := backend.Stripes(v.Backend())
	if !ok {
		if len(options.Evict)+len(options.Replacements) > 0 {
			return RepairResult{}, nil, usage.Errorf("only a repository with parity has places to evict or replace")
		}
		return RepairResult{}, nil, nil
	}
	wish := backend.Rebuild{
		Evict: convert[backend.Place](options.Evict), Replacements: convert[backend.Place](options.Replacements),
		Pace: func(ctx context.Context, bytes int) error {
			reporter.Done.Add(int64(bytes))
			return limit.Pace(ctx, v.Backend(), bytes)
		},
	}
	rebuilt, err := patience.Retry(ctx, options.Wait, reporter.Notef, func(ctx context.Context) (backend.Rebuilt, error) {
		return striped.Rebuild(ctx, wish)
	})
	if err != nil {
		return RepairResult{}, nil, err
	}
	found, err := striped.Assess(ctx, backend.Assess{})
	return RepairResult{RebuiltShards: rebuilt.Shards, RebuiltBytes: rebuilt.Bytes}, found.Away, err
}

func (s *Stats) addShards(ctx context.Context, v *vault.Vault) error {
	striped, ok := backend.Stripes(v.Backend())
	if !ok {
		return nil
	}
	found, err := striped.Assess(ctx, backend.Assess{})
	if err != nil {
		return fmt.Errorf("survey the shards: %w", err)
	}
	s.Parity, s.RawBytes = striped.Layout().String(), found.RawBytes
	return nil
}
