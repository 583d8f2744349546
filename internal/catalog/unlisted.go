package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

// Unlisted returns, sorted, the names that lead to something live, and that their folders
// have lost. Enter puts one back.
func (c Catalog) Unlisted(ctx context.Context) (lost []Name, err error) {
	seen := map[Name]bool{"": true}
	for log, err := range c.repository.Backend().Partitions(ctx, backend.Versions) {
		var name Name
		if err == nil {
			name, err = c.liveName(ctx, log)
		}
		if errors.Is(err, object.ErrCorrupt) { // no record tells the name, which a check of the versions reports
			continue
		}
		for ; err == nil && !seen[name]; name = name.Parent() {
			seen[name] = true
			if _, err = c.repository.Backend().ReadRecord(ctx, c.childKey(name)); errors.Is(err, backend.ErrNoRecord) {
				lost, err = append(lost, name), nil
			}
		}
		if err != nil {
			return nil, fmt.Errorf("look for lost names: %w", err)
		}
	}
	slices.Sort(lost)
	return lost, nil
}
