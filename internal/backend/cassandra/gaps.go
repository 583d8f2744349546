package cassandra

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/casstor/casstor/internal/backend"
)

// gapLog remembers the tables of which some part could not be read and was passed over.
type gapLog struct {
	mu     sync.Mutex
	tables map[string]bool
}

func (g *gapLog) note(table string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.tables == nil {
		g.tables = map[string]bool{}
	}
	g.tables[table] = true
}

// Warnings serves backend.Warnings.
func (b *Backend) Warnings() (warnings []error) {
	if b.mayBeStale.Load() {
		warnings = append(warnings, backend.ErrMayBeStale)
	}
	b.gaps.mu.Lock()
	defer b.gaps.mu.Unlock()
	for _, table := range slices.Sorted(maps.Keys(b.gaps.tables)) {
		warnings = append(warnings, fmt.Errorf("parts of %s could not be read, and were passed over; run nodetool scrub on it, and then repair", table))
	}
	return warnings
}
