package cassandra

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/ring"
	"github.com/casstor/casstor/internal/format/object"
)

var _ backend.Sliced = (*Backend)(nil)

// lap is a cleanup's way round the ring.
type lap struct {
	backend *Backend
	// epoch is first, or the one that the last slice ended in.
	first, epoch epoch

	surveyor surveyor
	// ahead is what the survey has yet to see, and keysLeft what only the survey has seen.
	ahead    []tokenRange
	keysLeft tokenRange
	slice    slice

	hasAdopted, isOutOfTime bool
	// leftWork is as a cleaner's.
	leftWork bool
}

// BeginLap implements backend.Sliced.
func (b *Backend) BeginLap(ctx context.Context) (backend.Lap, error) {
	if err := b.refuseDuringAbsence(ctx); err != nil {
		return nil, err
	}
	// At ALL, a node that is down shows now, and not after the marking.
	if err := b.refuseBesideWriters(ctx, gocql.All); err != nil && !errors.Is(err, backend.ErrWriters) {
		return nil, err
	}
	id, err := gocql.RandomUUID()
	if err != nil {
		return nil, err
	}
	e, err := b.openEpoch(ctx, id)
	if errors.Is(err, backend.ErrBusy) {
		return nil, errOtherWindow
	} else if err != nil {
		return nil, err
	}
	l, err := b.newLap(ctx, e)
	if err != nil {
		return nil, err
	}
	b.laps.Add(1)
	return l, nil
}

func (b *Backend) newLap(ctx context.Context, e epoch) (*lap, error) {
	start, err := b.sweptTo(ctx)
	l := &lap{backend: b, first: e, epoch: e, surveyor: b.newSurveyor(gocql.All)}
	l.surveyor.index.pageRows = min(scanPageRows, b.sliceObjects)
	l.ahead = slices.DeleteFunc([]tokenRange{{start, wholeRing().last}, {wholeRing().after, start}}, tokenRange.empty)
	return l, err
}

// sweptTo returns the token at which the latest sweep stopped.
func (b *Backend) sweptTo(ctx context.Context) (ring.Token, error) {
	var token *int64
	if _, err := readRow(ctx, b.client, driver.Query(gocql.Quorum, "SELECT swept_to FROM "+b.tables.control+epochRow), &token); err != nil {
		return 0, fmt.Errorf("read from %s: %w", b.tables.control, err)
	}
	if token == nil {
		return wholeRing().after, nil
	}
	return ring.Token(*token), nil
}

func (l *lap) isRound() bool { return len(l.ahead) == 0 && l.keysLeft.empty() }

// reached is where the next lap would begin.
func (l *lap) reached() ring.Token {
	if l.isRound() {
		return wholeRing().after
	}
	return l.keysLeft.after
}

func (l *lap) Pins(ctx context.Context) ([][]byte, error) { return l.backend.readPins(ctx, gocql.All) }

func (l *lap) Confirm(ctx context.Context) error {
	now, _, err := l.backend.readEpoch(ctx)
	if err == nil && now != l.epoch {
		return backend.ErrOvertaken
	}
	return err
}

func (l *lap) Holders(ctx context.Context, blocks []object.ID, visit func(object.ID)) error {
	b := l.backend
	var named map[object.ID][]object.ID
	isLoose, err := b.Has(ctx, blocks)
	if err == nil && b.bundled.Load() {
		named, err = b.readKeys(ctx, blocks)
	}
	if err != nil {
		return err
	}
	bundles := map[object.ID]bool{}
	addPage := func(page []driver.Blob) {
		for _, bundle := range page {
			bundles[asID(bundle)] = true
		}
	}
	for i, id := range blocks {
		if !isLoose[i] && len(named[id]) == 0 {
			return fmt.Errorf("block %s is %w", id, object.ErrMissing)
		}
		for _, bundle := range named[id] {
			bundles[bundle] = true
		}
		if len(named[id]) == backend.MaxBundles {
			if err := b.eachBundleOf(ctx, gocql.Quorum, id, addPage); err != nil {
				return err
			}
		}
		visit(id)
	}
	return b.visitWithNeeds(ctx, bundles, visit)
}

func (l *lap) Close() {
	l.backend.laps.Add(-1)
	l.slice.discard()
}
