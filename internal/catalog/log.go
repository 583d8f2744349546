package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/stamp"
	"github.com/casstor/casstor/internal/repository"
)

// Item is one number of a name's log. With Damage set, only its Name and Number are known.
type Item struct {
	Version
	Damage error
	// Junk names the server's client that sent something else than a version, if one did.
	Junk string

	log            backend.Partition
	records, marks []backend.Slot
	// shown is the record that counts: the highest that is not marked, or else the highest.
	shown backend.Slot
	// stamp is that record's, if it has one.
	stamp *stamp.Stamp
	// lost means that only its receipt is left.
	receipt, lost bool
}

func (it *Item) isMarked(record backend.Slot) bool {
	return slices.Contains(it.marks, record+backend.MarkSuffix)
}

func (it *Item) slotCount() int { return len(it.records) + len(it.marks) }

// IsLive reports whether the item exists for users.
func (it *Item) IsLive() bool {
	return slices.ContainsFunc(it.records, func(slot backend.Slot) bool { return !it.isMarked(slot) })
}

// IsRemoved reports whether the item is removed, and its record not yet purged.
func (it *Item) IsRemoved() bool { return len(it.records) > 0 && !it.IsLive() }

func (c Catalog) add(it *Item, record repository.Record, isMark bool) {
	if record.Slot == receiptSlot(it.Number) {
		it.receipt = true
		return
	}
	if isMark {
		it.marks = append(it.marks, record.Slot)
		return
	}
	v, isJunk, err := c.openVersion(it.log, record)
	if isJunk { // like a mark, it keeps its number taken until a cleanup
		it.marks, it.Junk = append(it.marks, record.Slot), record.Stamp.Client
		return
	}
	if it.records = append(it.records, record.Slot); it.shown != "" && (!it.isMarked(it.shown) || it.isMarked(record.Slot)) {
		return
	}
	if it.shown, it.stamp = record.Slot, record.Stamp; err == nil {
		v.Number = it.Number
		it.Version, it.Damage = v, nil
	} else {
		it.Version = Version{Name: it.Name, Number: it.Number}
		it.blame(object.ErrCorrupt)
	}
}

// History yields every number that name still has a trace of, from the highest down.
func (c Catalog) History(ctx context.Context, name Name) iter.Seq2[Item, error] {
	return c.history(ctx, c.partition(backend.Versions, name), name)
}

// history takes the name from the records if it is "".
func (c Catalog) history(ctx context.Context, log backend.Partition, name Name) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for item, err := range c.slots(ctx, log, name) {
			if item.hasOnlyReceipt() {
				item, err = c.confirmLoss(ctx, item)
			}
			if !yield(item, err) || err != nil {
				return
			}
		}
	}
}

// slots gathers a log's records by their numbers.
func (c Catalog) slots(ctx context.Context, log backend.Partition, name Name) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		var item Item
		flush := func() bool {
			whole := item
			if item = (Item{}); name != "" {
				whole.Name = name
			}
			return whole.Number == 0 || yield(whole, nil)
		}
		for record, err := range c.repository.Records(ctx, log) {
			if err == nil && item.slotCount() > maxSlotsPerNumber {
				err = fmt.Errorf("version %d is %w", item.Number, object.ErrCorrupt)
			}
			if folder, isFolder := c.foreignFolder(log, name, err); isFolder {
				yield(folder, nil)
				return
			} else if err != nil {
				yield(Item{}, fmt.Errorf("read the versions of %s: %w", cmp.Or(name, item.Name, "a name"), err))
				return
			}
			n, isMark := parseSlot(record.Slot)
			if n == 0 {
				continue
			}
			if n != item.Number {
				if !flush() {
					return
				}
				item = Item{Version: Version{Name: name, Number: n}, log: log}
			}
			// The first record sorts last, so the item is whole without reading on.
			if c.add(&item, record, isMark); len(record.Slot) == numberDigits && !flush() {
				return
			}
		}
		flush()
	}
}

// Log yields the items of name that are live, newest first.
func (c Catalog) Log(ctx context.Context, name Name) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for item, err := range c.History(ctx, name) {
			if (err != nil || item.IsLive()) && !yield(item, err) {
				return
			}
		}
	}
}

// All yields every item of every name. It does not go by the folders, so damage to
// those hides nothing from it.
func (c Catalog) All(ctx context.Context) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		names := sync.OnceValue(func() map[backend.Partition]Name { return c.namesByLog(ctx) })
		for history, err := range c.histories(ctx) {
			if err != nil {
				yield(Item{}, fmt.Errorf("list the names: %w", err))
				return
			}
			for item, err := range history {
				if err == nil && item.Damage != nil && item.IsLive() {
					item.Name = cmp.Or(names()[item.log], Name("versions/"+item.log.ID.String()))
					item.blame(errors.Unwrap(item.Damage))
				}
				if !yield(item, err) || err != nil {
					return
				}
			}
		}
	}
}

// namesByLog is slow, and serves only to name damaged records.
func (c Catalog) namesByLog(ctx context.Context) map[backend.Partition]Name {
	names := map[backend.Partition]Name{}
	for name, err := range c.Below(ctx, "") {
		if err == nil {
			names[c.partition(backend.Versions, name)] = name
		}
	}
	return names
}

// StillLive reports whether an item that was read earlier has been neither removed
// nor rewritten since.
func (c Catalog) StillLive(ctx context.Context, it *Item) (bool, error) {
	// A purge deletes the mark last, so this order cannot miss both.
	_, err := c.repository.ReadRecord(ctx, backend.RecordKey{Partition: it.log, Slot: it.shown + backend.MarkSuffix})
	if !errors.Is(err, backend.ErrNoRecord) {
		return false, err
	}
	key := backend.RecordKey{Partition: it.log, Slot: it.shown}
	if it.lost {
		key.Slot = receiptSlot(it.Number)
	}
	record, err := c.repository.ReadRecord(ctx, key)
	switch {
	case errors.Is(err, backend.ErrNoRecord):
		return false, nil
	case err == nil && record.Err != nil && it.Damage == nil:
		err = fmt.Errorf("the record of %s is %w", &it.Version, object.ErrCorrupt)
	}
	return err == nil, err
}
