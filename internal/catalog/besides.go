package catalog

import (
	"context"
	"fmt"
	"iter"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

// LiveNamesExcept yields the names with something live that are not among known, and reads no log
// of those. It does not go by the folders, so it finds what damage to them hides. A log
// that is live and has no record to tell its name gives damage, and the sequence goes on.
func (c Catalog) LiveNamesExcept(ctx context.Context, known iter.Seq[Name]) iter.Seq2[Name, error] {
	return func(yield func(Name, error) bool) {
		isKnown := map[backend.Partition]bool{}
		for name := range known {
			isKnown[c.partition(backend.Versions, name)] = true
		}
		for log, err := range c.repository.Backend().Partitions(ctx, backend.Versions) {
			if err != nil {
				yield("", fmt.Errorf("list the names: %w", err))
				return
			}
			if isKnown[log] {
				continue
			}
			if name, err := c.liveName(ctx, log); (name != "" || err != nil) && !isForeign(err) && !yield(name, err) {
				return
			}
		}
	}
}

// liveName returns "" for a log with nothing live.
func (c Catalog) liveName(ctx context.Context, log backend.Partition) (name Name, _ error) {
	isLive := false
	for item, err := range c.history(ctx, log, "") {
		if err != nil {
			return "", err
		}
		if item.Name != "" && c.partition(backend.Versions, item.Name) == log {
			name = item.Name
		}
		if isLive = isLive || item.IsLive(); isLive && name != "" {
			return name, nil
		}
	}
	if isLive {
		return "", fmt.Errorf("the records in %s/%s are %w", backend.Versions, log.ID, object.ErrCorrupt)
	}
	return "", nil
}
