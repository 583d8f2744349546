package catalog

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/casstor/casstor/internal/backend"
)

// A version's first record has its number as its slot. Undeleting or rewriting it adds
// an edition, under the number and a suffix above all before. An empty record under any
// of those slots and "d" marks that one removed. So nothing is ever taken back, and a
// cleanup that was frozen for long can delete only what is still removed.
const (
	numberDigits = 19
	suffixDigits = 16
	// maxSlotsPerNumber bounds what one item holds.
	maxSlotsPerNumber = 4096
	// A version is changed only below maxSlotsToChange, until gc has purged its old editions. The rest is
	// room for racing writers, and for undelete, to which gc is no answer.
	maxSlotsToChange   = maxSlotsPerNumber - 64
	maxSlotsToUndelete = maxSlotsPerNumber - 16
)

func firstSlot(n Number) backend.Slot { return backend.Slot(fmt.Sprintf("%0*d", numberDigits, n)) }

// editionAbove returns the slot that is step editions above a record's.
func editionAbove(record backend.Slot, step uint64) (backend.Slot, error) {
	edition, _ := strconv.ParseUint(string(record[numberDigits:]), 16, 64) // the first has none
	if edition+step < edition {
		return "", fmt.Errorf("version %s has no editions left", strings.TrimLeft(string(record[:numberDigits]), "0"))
	}
	return record[:numberDigits] + backend.Slot(fmt.Sprintf("%0*x", suffixDigits, edition+step)), nil
}

// parseSlot returns 0 for a slot that no writer fills.
func parseSlot(slot backend.Slot) (n Number, isMark bool) {
	suffix := len(slot) - numberDigits
	if isMark = suffix%2 == 1 && strings.HasSuffix(string(slot), backend.MarkSuffix); isMark {
		suffix--
	}
	if suffix != 0 && suffix != suffixDigits {
		return 0, false
	}
	number, err := strconv.ParseInt(string(slot[:numberDigits]), 10, 64)
	if err != nil {
		return 0, false
	}
	return Number(number), isMark
}

func (c Catalog) logKey(name Name, slot backend.Slot) backend.RecordKey {
	return backend.RecordKey{Partition: c.partition(backend.Versions, name), Slot: slot}
}
