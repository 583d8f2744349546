package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/backend"
)

// Unlisted returns, sorted, the names that lead to something live, and that their folders
// have lost. Enter puts one back.
func (c Catalog) Unlisted(ctx context.Context) (lost []Name, err error) {
	seen := map[Name]bool{"": true}
	for log, err := range c.vault.Backend().Partitions(ctx, backend.Versions) {
		var name Name
		if err == nil {
			name, err = c.liveName(ctx, log)
		}
		for ; err == nil && !seen[name]; name = name.Parent() {
			seen[name] = true
			if _, err = c.vault.Backend().ReadRecord(ctx, c.childKey(name)); errors.Is(err, backend.ErrNoRecord) {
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

// liveName returns the name that a log's records spell out, or "" if none is live or readable.
func (c Catalog) liveName(ctx context.Context, log backend.Partition) (name Name, _ error) {
	live := false
	for item, err := range c.history(ctx, log, "") {
		if err != nil {
			return "", err
		}
		if c.partition(backend.Versions, item.Name) == log {
			name = item.Name
		}
		if live = live || item.IsLive(); live && name != "" {
			return name, nil
		}
	}
	return "", nil
}
