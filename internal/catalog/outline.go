package catalog

import (
	"context"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/stamp"
)

// Outline is what a log's slots and stamps say, without a key.
type Outline struct {
	// Top is the highest number that has any slot.
	Top Number
	// IsLive means that some record counts. The next two are about the highest that does.
	IsLive bool
	Kind   stamp.Kind
	Size   int
	// Arrival and Sender are of the last version that came through a server, if none above it counts.
	Arrival stamp.Arrival
	Sender  bundle.Owner
	// HasOthers means that some record, removed or not, is no folder's mark from a server.
	// Otherwise Folders has who sent each of those that is not removed.
	HasOthers bool
	Folders   []bundle.Owner
}

// OutlineOf reads log down to its highest live record, or all of one that is a folder's.
func OutlineOf(ctx context.Context, c backend.Catalog, log backend.Partition) (o Outline, _ error) {
	var number Number
	marks := map[backend.Slot]bool{}
	for record, err := range c.Records(ctx, log) {
		if err != nil {
			return o, err
		}
		n, isMark := parseSlot(record.Slot)
		if n != number {
			clear(marks)
		}
		if number, o.Top = n, max(o.Top, n); n == 0 || isMark {
			marks[record.Slot] = true
			continue
		}
		s, _ := stamp.Cut(backend.RecordKey{Partition: log, Slot: record.Slot}.Label(), record.Data)
		if o.add(s, len(record.Data), !marks[record.Slot+backend.MarkSuffix]); o.IsLive && o.HasOthers {
			break
		}
	}
	return o, nil
}

// add takes the next record down, whose stamp may be nil.
func (o *Outline) add(s *stamp.Stamp, size int, counts bool) {
	if s == nil {
		s = new(stamp.Stamp)
	}
	if s.Kind == stamp.Version && o.Arrival.Time.IsZero() {
		o.Arrival, o.Sender = s.Arrival, s.Owners[0]
	}
	if o.HasOthers = o.HasOthers || s.Kind != stamp.Folder; counts && !o.HasOthers {
		o.Folders = append(o.Folders, s.Owners[0])
	}
	if counts && !o.IsLive {
		o.IsLive, o.Kind, o.Size = true, s.Kind, size
	}
}

// NumberOfFirst returns 0 for any slot but that of a number's first record.
func NumberOfFirst(slot backend.Slot) Number {
	if n, _ := parseSlot(slot); slot == firstSlot(n) {
		return n
	}
	return 0
}

// SentinelOf returns the address of a log's sentinel.
func SentinelOf(log backend.Partition) backend.RecordKey {
	return backend.RecordKey{Partition: log, Slot: sentinelSlot}
}

// LogOf returns the partition that has name's versions.
func (c Catalog) LogOf(name Name) backend.Partition { return c.partition(backend.Versions, name) }
