package backend

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/casstor/casstor/internal/format/object"
)

// MaxRecordSize bounds a catalog record.
const MaxRecordSize = 2 << 20

var (
	// ErrExists means that another call filled the slot.
	ErrExists = errors.New("the record exists")
	// ErrNoRecord means that the slot is empty.
	ErrNoRecord = errors.New("no such record")
)

// Catalog holds small records that never change. Its calls are linearizable
// across processes. A record that the medium has ruined, or that is larger than
// MaxRecordSize, reads as no bytes.
type Catalog interface {
	// CreateRecord fills an empty slot, atomically and durably. Of all the calls
	// for one slot exactly one returns nil, and the others ErrExists, which is
	// cheap to learn and means that the winner's record is durable. After any
	// other error the record may or may not exist.
	CreateRecord(ctx context.Context, key RecordKey, data []byte) error

	// ReadRecord returns a record, or ErrNoRecord.
	ReadRecord(ctx context.Context, key RecordKey) ([]byte, error)

	// Records yields a partition's records from the highest slot down. Stopping
	// early is cheap. An error ends the sequence.
	Records(ctx context.Context, p Partition) iter.Seq2[Record, error]

	// DeleteRecord empties a slot durably. An empty slot is no error.
	DeleteRecord(ctx context.Context, key RecordKey) error
}

type uncontestedKey struct{}

// Uncontested returns a context for creating a record that means the same whoever writes it.
// Several calls may then succeed, and any one's bytes stay.
func Uncontested(ctx context.Context) context.Context {
	return context.WithValue(ctx, uncontestedKey{}, true)
}

// IsUncontested reports whether ctx is from Uncontested.
func IsUncontested(ctx context.Context) bool { return ctx.Value(uncontestedKey{}) != nil }

// SingleCopy is a back end on which one lost file is a lost record.
type SingleCopy interface{ KeepsOneCopy() }

// SlotLister is a back end that can list a partition without reading its records.
type SlotLister interface {
	// Slots returns those that are filled, sorted.
	Slots(ctx context.Context, p Partition) ([]Slot, error)
}

// Table is a class of records.
type Table string

// The values are stored.
const (
	Config   Table = "config"
	Keys     Table = "keys"
	Names    Table = "names"
	Versions Table = "versions"
	// Clients is written only by a server.
	Clients Table = "clients"
)

// Tables returns all but Config.
func Tables() []Table { return []Table{Keys, Versions, Names, Clients} }

// SpareDir holds the spare tables. It is stored.
const SpareDir = "spare"

// Spare returns the table that has the spare copies of t's records.
func (t Table) Spare() Table { return SpareDir + "/" + t }

// Partition is a set of records that are listed together.
type Partition struct {
	Table Table
	ID    object.ID
}

// Spare returns the partition that has the spare copies of p's records.
func (p Partition) Spare() Partition { return Partition{p.Table.Spare(), p.ID} }

// Slot names a record in its partition: 1 to 64 lower-case hexadecimal digits,
// ordered as text.
type Slot string

// MarkSuffix follows a record's slot in that of the mark that removes it.
const MarkSuffix = "d"

// Valid reports whether s is a possible slot.
func (s Slot) Valid() bool {
	for _, c := range []byte(s) {
		if (c < '0' || c > '9') && (c < 'a' || c > 'f') {
			return false
		}
	}
	return len(s) >= 1 && len(s) <= 64
}

// RecordKey is the address of one record.
type RecordKey struct {
	Partition
	Slot Slot
}

// Label is what the record's seal and stamp bind it to.
func (k RecordKey) Label() string { return fmt.Sprintf("%s/%s/%s", k.Table, k.ID, k.Slot) }

// Spare returns the address of the record's spare copy.
func (k RecordKey) Spare() RecordKey { return RecordKey{k.Partition.Spare(), k.Slot} }

// ConfigKey is the address of the only record in Config. A location is a
// repository once that record exists.
func ConfigKey() RecordKey { return RecordKey{Partition{Table: Config}, "0"} }

// Record is a filled slot.
type Record struct {
	Slot Slot
	Data []byte
}

// RecordsIn serves Records for a catalog that can list a partition's slots, in order.
func RecordsIn(ctx context.Context, c Catalog, p Partition, list func() ([]Slot, error)) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		slots, err := list()
		if err != nil {
			yield(Record{}, err)
			return
		}
		for _, slot := range slices.Backward(slots) {
			data, err := c.ReadRecord(ctx, RecordKey{Partition: p, Slot: slot})
			if errors.Is(err, ErrNoRecord) {
				continue
			}
			if !yield(Record{Slot: slot, Data: data}, err) || err != nil {
				return
			}
		}
	}
}
