package cassandra

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

// shortfall sums up the blocks that were stored without all their shards.
type shortfall struct {
	mu     sync.Mutex
	blocks int64
	margin int
	away   []string
}

func (s *shortfall) note(margin int, away []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.blocks++; s.blocks == 1 || margin < s.margin {
		s.margin = margin
	}
	s.away = slices.Compact(slices.Sorted(slices.Values(append(s.away, away...))))
}

// Shortfall implements backend.Striped.
func (b *Backend) Shortfall() string {
	s := &b.shortfall
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.blocks == 0 {
		return ""
	}
	return fmt.Sprintf("%d of the new blocks lack shards, and the weakest survives %d more losses instead of %d%s",
		s.blocks, s.margin, b.layout.Parity, listAway(s.away))
}

// addressesOf returns the nodes' addresses without ports, sorted.
func addressesOf(nodes []*driver.Node) (addresses []string) {
	for _, n := range nodes {
		addresses = append(addresses, n.Address.Addr().String())
	}
	slices.Sort(addresses)
	return addresses
}

func listAway(addresses []string) string {
	if len(addresses) == 0 {
		return ""
	}
	return " (not answering: " + strings.Join(addresses, ", ") + ")"
}
