package catalog

import (
	"context"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
)

// maxLateRecords keeps a cleanup short when many receipts or spares are lacking.
const maxLateRecords = 2000

// MayPurge is asked before each deletion. It agrees only if no writer can still commit that began
// while the slot counted: one could fill it again.
type MayPurge func(ctx context.Context, key backend.RecordKey) (bool, error)

// Purge deletes the records that are marked removed, and stops at the moment that more returns false.
// It also adds the receipts or spares that are lacking. The catalog is a cleanup's.
func (c Catalog) Purge(ctx context.Context, more func() bool, may MayPurge) (finished bool, err error) {
	spares := 0
	// A cleanup must work on a full disk. A check tells of what is left, and the next cleanup tries again.
	_ = c.repository.AddSpares(ctx, c.fence, func() bool {
		spares++
		return spares < maxLateRecords && more()
	})
	var log backend.Partition
	receipts, finished := 0, true
	for item, err := range c.All(ctx) {
		if err != nil || !more() {
			return false, err
		}
		if item.Junk != "" && !item.isMarked(firstSlot(item.Number)) && item.log != log {
			c.markJunk(ctx, &item)
		}
		for _, slot := range item.purgeable(item.log != log) {
			key := backend.RecordKey{Partition: item.log, Slot: slot}
			agreed, err := may(ctx, key)
			if agreed && err == nil {
				err = c.repository.Backend().DeleteRecord(ctx, key)
			}
			if err != nil {
				return false, fmt.Errorf("purge a removed version: %w", err)
			} else if !agreed { // the later slots must not go before this one
				finished = false
				break
			}
		}
		if log = item.log; item.IsLive() && !item.receipt && !item.Folder && item.Damage == nil && receipts < maxLateRecords {
			c.addReceipt(ctx, log, item.Number)
			receipts++
		}
	}
	return finished, nil
}

// markJunk has a mark keep a log's highest number taken, so that the junk can go. If there is no
// room for one, the junk stays for the next cleanup.
func (c Catalog) markJunk(ctx context.Context, it *Item) {
	mark := firstSlot(it.Number) + backend.MarkSuffix
	if c.fence.CreateRecord(ctx, backend.RecordKey{Partition: it.log, Slot: mark}, nil) == nil {
		it.marks = slices.Insert(it.marks, 0, mark)
	}
}

// purgeable returns slots in the order in which they can go. A receipt without its record
// would be a loss, and a record without its mark live again. A mark of a log's highest number
// stays if nothing else does, or the number would come again.
func (it *Item) purgeable(isHighest bool) (slots []backend.Slot) {
	if it.receipt && !it.IsLive() {
		slots = append(slots, receiptSlot(it.Number))
	}
	for _, slot := range slices.Backward(it.records) {
		if it.isMarked(slot) {
			slots = append(slots, slot)
		}
	}
	if isHighest && !it.IsLive() && len(it.marks) > 0 {
		return append(slots, it.marks[1:]...)
	}
	return append(slots, it.marks...)
}
