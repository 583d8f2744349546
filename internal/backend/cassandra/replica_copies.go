package cassandra

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

// Copies implements backend.Objects.
//
// CQL cannot name a replica. A replica that coordinates a read at ONE prefers
// its own copy, but need not, so only a read at ALL proves an object missing.
// That read alone would not do: it returns the newest copy, good or bad.
func (b *Backend) Copies(ctx context.Context, ref object.Ref, accept func(stored []byte) bool) error {
	if ref.Kind() == object.Block && b.striped() {
		return b.offerStripes(ctx, ref, accept)
	}
	s := b.objectTable(ref.Kind())
	offered := map[[sha256.Size]byte]bool{}
	offer := func(level gocql.Consistency, route driver.Route, tries int) (accepted bool, err error) {
		r := s.query(level, [][]byte{ref.ID[:]})
		r.Route, r.Tries = route, tries
		objects, err := b.fetch(ctx, s, r)
		stored, found := objects[ref.ID]
		if err != nil || !found {
			return false, err
		}
		sum := sha256.Sum256(stored)
		if offered[sum] {
			return false, nil
		}
		offered[sum] = true
		return accept(stored), nil
	}

	var unheard []*driver.Node
	for _, n := range s.placement.Replicas(ref.ID) {
		if !n.Responsive() {
			unheard = append(unheard, n)
		} else if accepted, err := offer(gocql.One, driver.Only(n), 1); accepted {
			return nil
		} else if err != nil {
			unheard = append(unheard, n)
		}
	}
	// With a replica down, this is the most that can be asked.
	if accepted, _ := offer(gocql.Quorum, s.placement.Route(ref.ID), 2); accepted {
		return nil
	}
	accepted, err := offer(gocql.All, s.placement.Route(ref.ID), 2)
	if accepted {
		return nil
	}
	// All replicas are up, then. An older copy may hide behind one that was offered.
	if err == nil && len(offered) > 0 {
		for _, n := range unheard {
			b.client.Probe(ctx, n)
			if accepted, err = offer(gocql.One, driver.Only(n), 2); accepted || err != nil {
				break
			}
		}
	}
	if driver.IsReadFailure(err) && len(offered) == 0 && b.unreadableEverywhere(ctx, s, ref.ID) {
		accept(nil)
		return nil
	}
	if err != nil {
		return fmt.Errorf("ask every replica for %s: %w", ref, err)
	}
	return nil
}
