package catalog

import (
	"context"
	"fmt"
	"strings"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/repository"
)

// A receipt is an empty record that says that a number has a version. It is written after
// that, and purged before it, so by itself it shows a loss. To a release that knows no
// receipts it is the mark of an edition that never exists, which a cleanup tidies away.
func receiptSlot(n Number) backend.Slot {
	return firstSlot(n) + backend.Slot(strings.Repeat("0", suffixDigits)) + backend.MarkSuffix
}

// wantsReceipts is false where a record's spare shows its loss.
func (c Catalog) wantsReceipts() bool {
	_, single := backend.Find[backend.SingleCopy](c.repository.Backend())
	return single && c.repository.Format() == repository.FirstFormat
}

// addReceipt goes through the fence, or a late one could follow its version's purge. The
// version is whole without it, and the next cleanup tries again.
func (c Catalog) addReceipt(ctx context.Context, log backend.Partition, n Number) {
	if c.wantsReceipts() {
		_ = c.fence.CreateRecord(ctx, backend.RecordKey{Partition: log, Slot: receiptSlot(n)}, nil)
	}
}

func (it *Item) hasOnlyReceipt() bool { return it.receipt && len(it.records)+len(it.marks) == 0 }

// confirmLoss reads again an item that has only a receipt, as it may have been made or purged
// while it was read. A record that is lost counts as live and damaged.
func (c Catalog) confirmLoss(ctx context.Context, it Item) (Item, error) {
	now := Item{Version: it.Version, log: it.log}
	for again, err := range c.slots(ctx, it.log, it.Name) {
		if err != nil {
			return Item{}, err
		}
		if again.Number == it.Number {
			now = again
		}
		if again.Number <= it.Number {
			break
		}
	}
	if now.hasOnlyReceipt() {
		now.shown, now.lost = firstSlot(now.Number), true
		now.records = append(now.records, now.shown)
		now.blame(object.ErrMissing)
	}
	return now, nil
}

func (it *Item) blame(damage error) {
	it.Damage = fmt.Errorf("the record of %s is %w", &it.Version, damage)
}
