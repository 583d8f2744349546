package gc

import (
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
)

// holdEmptied keeps the last version in which a path had content, for a time after an empty
// source was last stored there. The version that says so stays too.
func (o *origins) holdEmptied() {
	isSeen := map[int64]bool{}
	for _, empty := range o.log {
		began, until := empty.Lineage.Emptied, empty.Time.Add(catalog.OriginHold)
		if began == 0 || isSeen[began] || !o.now.Before(until) {
			continue
		}
		isSeen[began] = true
		if i := slices.IndexFunc(o.log, func(v *catalog.Version) bool { return v.Time.UnixNano() == began }); i >= 0 {
			o.keep(o.log[i], fmt.Sprintf("has what is empty in %s, until at least %s", empty, o.date(until)))
			o.keep(empty, "dates the hold of "+o.log[i].String())
		}
	}
}
