package repo

import (
	"context"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/array"
	"github.com/casstor/casstor/internal/growable"
)

// Protection says how safe the data of a repository with parity is.
type Protection struct {
	// Parity is the layout, such as "6+3".
	Parity string
	// SurvivesLosses is how many more disks or nodes, whichever they are, the weakest block
	// or record can lose. It is negative if one cannot be read now.
	SurvivesLosses int
	// WeakBlocks counts the blocks and segments that lack shards.
	WeakBlocks int64
	// Away lists the disks or nodes that could not be asked.
	Away []string
}

// Disk is one directory of a local repository with parity.
type Disk struct {
	Dir string
	// Away says why it cannot be used, or is "".
	Away string
	// Leaving means that its eviction has begun and not ended.
	Leaving bool

	_ growable.Mark
}

// ReducedProtection says why something that was written since the repository was opened
// survives fewer losses than its parity allows, or returns "".
func (r *Repository) ReducedProtection() string {
	if striped, ok := backend.Stripes(r.inner().Backend()); ok {
		return striped.Shortfall()
	}
	return ""
}

func statusOfArray(ctx context.Context, array *array.Store) (s Status, err error) {
	disks, spare, err := array.Disks(ctx)
	if err != nil {
		return s, err
	}
	s.UsableAfterLosses, s.Copies, s.MetaCopies = spare, map[string]int{"": 1}, map[string]int{}
	for _, d := range disks {
		disk := Disk{Dir: d.Dir, Leaving: d.Leaving}
		if d.Away != nil {
			disk.Away = d.Away.Error()
		}
		if s.Disks = append(s.Disks, disk); !d.Leaving {
			s.MetaCopies[""]++
		}
	}
	writing, cleaning, err := array.Activity(ctx)
	s.Activity = &Activity{Cleaning: cleaning, Writing: writing}
	return s, err
}

// addProtection covers all that is stored, since telling what versions need takes the password.
func (s *Status) addProtection(ctx context.Context, b backend.Backend) error {
	striped, ok := backend.Stripes(b)
	if !ok {
		return nil
	}
	found, err := striped.Assess(ctx, backend.Assess{})
	if err != nil && s.UsableAfterLosses < 0 && ctx.Err() == nil {
		return nil // too little is up for a survey, and which nodes are down is the news
	} else if err != nil {
		return err
	}
	s.SurvivesLosses = found.Margin
	s.Protection = (*Protection)(found.Summarize(striped.Layout()))
	return nil
}
