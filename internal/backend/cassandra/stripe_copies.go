package cassandra

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/format/object"
)

// offerStripes is Copies for a block with parity. A rebuild or a sweep may move
// shards meanwhile, so a block is given up only when every replica of its stripes
// names nothing that has not been tried.
func (b *Backend) offerStripes(ctx context.Context, ref object.Ref, accept func(stored []byte) bool) error {
	var tried []shard.Stripe
	ruined := false
	for level, start := gocql.Quorum, time.Now(); ; {
		found, err := b.readStripesUpTo(ctx, level, itemsOf([]object.ID{ref.ID}), maxStripes)
		if err != nil {
			return fmt.Errorf("find the shards of %s: %w", ref, err)
		}
		var undecided *shard.Located
		changed := false
		for _, s := range found[ref.ID] {
			if slices.ContainsFunc(tried, s.Equal) {
				continue
			}
			stripe := s.Locate(b.owner())
			if err := b.inspect(ctx, []*shard.Located{stripe}, contents); err != nil {
				return err
			}
			if stripe.Undecided() {
				undecided = stripe
				continue
			}
			data := b.coder.Join(stripe)
			if data != nil && accept(data) {
				return nil
			}
			tried, changed, ruined = append(tried, s), true, ruined || data == nil
		}
		switch {
		case undecided != nil && time.Since(start) > b.location.retryFor:
			unheard := absentNodes{}
			unheard.addSilent(undecided)
			return fmt.Errorf("%s needs %d shards, and %d can be read%s; bring the nodes back and try again",
				ref, undecided.Layout.Data, undecided.Count(shard.Intact), unheard)
		case undecided != nil:
			if err := cancellable.Sleep(ctx, outagePause); err != nil {
				return err
			}
		case len(found[ref.ID]) == maxStripes:
			return fmt.Errorf("%s has more stripes than can be tried; find out what writes to %s", ref, b.tables.stripes)
		case len(tried) > len(found[ref.ID])+4*maxStripesRead:
			return fmt.Errorf("the shards of %s keep moving; try again", ref)
		case changed:
		case level != gocql.All:
			level = gocql.All
		default:
			if ruined {
				accept(nil)
			}
			return nil
		}
	}
}
