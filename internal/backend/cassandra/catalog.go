package cassandra

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/cancellable"
)

const (
	slotRow = " WHERE kind = ? AND id = ? AND slot = ?"
	// A deleted record leaves its creator behind for as long as a pin lasts.
	markerLife = pinLife
	// Transactions on one partition, such as new names in one folder, go one at a time. While
	// reads are answered there is no outage, so a turn is awaited for so many times retryFor.
	turnPatience = 8
)

// slotState is what a change to a slot is conditional on. Every creation has a
// token of its own, and a deletion keeps it, so a state does not recur: a
// transaction that is repeated, or that a frozen node sends late, does nothing.
type slotState struct {
	creator gocql.UUID
	deleted bool
}

func (s slotState) filled() bool { return s.creator != gocql.UUID{} && !s.deleted }

// condition returns the creator as a CQL value, null for a slot never used.
func (s slotState) condition() *gocql.UUID {
	if s.creator == (gocql.UUID{}) {
		return nil
	}
	return &s.creator
}

// querySlot names every column, since a read repairs no others. A record whose commit
// reached one replica would otherwise be left on a quorum without its data.
func (b *Backend) querySlot(key backend.RecordKey) driver.Request {
	return driver.Query(gocql.Quorum, "SELECT creator, deleted, data FROM "+b.tables.catalog+slotRow, string(key.Table), key.ID[:], string(key.Slot))
}

func (b *Backend) readSlot(ctx context.Context, key backend.RecordKey) (s slotState, err error) {
	_, err = readRow(ctx, b.client, b.querySlot(key), &s.creator, &s.deleted, nil)
	return s, err
}

func recordError(verb string, key backend.RecordKey, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s record %s/%x/%s: %w", verb, key.Table, key.ID[:8], key.Slot, err)
}

// CreateRecord implements backend.Catalog.
func (b *Backend) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return recordError("create", key, b.createRecord(ctx, key, data, unfenced))
}

func unfenced(context.Context) error { return nil }

// createRecord sends no transaction unless confirm has just passed.
func (b *Backend) createRecord(ctx context.Context, key backend.RecordKey, data []byte, confirm func(context.Context) error) error {
	if !key.Slot.Valid() {
		return errors.New("the slot is not 1 to 64 hexadecimal digits")
	}
	if len(data) > backend.MaxRecordSize {
		return fmt.Errorf("it has %d bytes, and the limit is %d", len(data), backend.MaxRecordSize)
	}
	if _, err := b.noticeAbsence(ctx); err != nil {
		return err
	}
	before, err := b.readSlot(ctx, key)
	if err != nil {
		return err
	}
	if before.filled() {
		return backend.ErrExists
	}
	token, err := gocql.RandomUUID()
	if err != nil {
		return err
	}
	if err := confirm(ctx); err != nil {
		return err
	}
	if backend.IsUncontested(ctx) && before == (slotState{}) {
		if before, err = b.fill(ctx, key, token, append([]byte{}, data...)); err != nil || before.filled() {
			return err
		}
	}
	won, err := b.claim(ctx, key, before, token, append([]byte{}, data...), confirm)
	if err != nil {
		b.unsettled.Add(1)
		return fmt.Errorf("%w (the record may or may not have been written)", err)
	}
	if !won {
		return backend.ErrExists
	}
	return nil
}

// fill spares a slot that was never used its transaction. The timestamp loses to every
// transaction's, however late it lands, and so to an expired marker's: hence the second look.
func (b *Backend) fill(ctx context.Context, key backend.RecordKey, token gocql.UUID, data []byte) (slotState, error) {
	r := driver.Query(gocql.Quorum, "UPDATE "+b.tables.catalog+" SET creator = ?, deleted = false, data = ?"+slotRow,
		token, data, string(key.Table), key.ID[:], string(key.Slot))
	r.Timestamp = 1
	if err := b.client.Exec(ctx, r); err != nil {
		return slotState{}, err
	}
	return b.readSlot(ctx, key)
}

// claim returns once the slot has left the state before, and says for whom.
func (b *Backend) claim(ctx context.Context, key backend.RecordKey, before slotState, token gocql.UUID, data []byte, confirm func(context.Context) error) (won bool, err error) {
	for start, rounds := time.Now(), 1; ; rounds++ {
		r := driver.Query(gocql.Quorum, "UPDATE "+b.tables.catalog+" SET creator = ?, deleted = false, data = ?"+slotRow+" IF creator = ?",
			token, data, string(key.Table), key.ID[:], string(key.Slot), before.condition())
		r.Tries = 1
		applied, failure := applyIf(ctx, b.client, r)
		if applied {
			return true, nil
		}
		if failure != nil && !driver.IsTransient(failure) {
			return false, failure
		}
		// A transaction that timed out has often been accepted, and the next round finishes
		// it. A serial read would too, but is one more rival for those who have yet to win.
		now, err := b.readSlot(ctx, key)
		switch {
		case err != nil:
			return false, err
		case now.creator == token:
			return true, nil
		case now.creator != before.creator && now.condition() != nil:
			return false, nil
		case rounds > 2 && time.Since(start) > turnPatience*b.location.retryFor:
			return false, errors.Join(errors.New("the cluster reached no decision; try again"), failure)
		}
		before = now // a marker may have expired
		// Rivals that come back together only outbid each other again.
		if err := cancellable.Sleep(ctx, rand.N(100*time.Millisecond<<min(rounds, 4))); err != nil {
			return false, err
		}
		if err := confirm(ctx); err != nil {
			return false, err
		}
	}
}

// DeleteRecord implements backend.Catalog.
func (b *Backend) DeleteRecord(ctx context.Context, key backend.RecordKey) error {
	s, err := b.readSlot(ctx, key)
	if err == nil && s.filled() {
		// A refusal means that this record has gone and another has come.
		_, err = applyIf(ctx, b.client, driver.Query(gocql.Quorum,
			"UPDATE "+b.tables.catalog+" USING TTL ? SET creator = ?, deleted = true, data = 0x"+slotRow+" IF creator = ?",
			seconds(markerLife), s.creator, string(key.Table), key.ID[:], string(key.Slot), s.creator))
	}
	return recordError("delete", key, err)
}
