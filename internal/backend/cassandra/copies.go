package cassandra

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/casstor/casstor/internal/backend"
)

const defaultCopies = 3

// Copies is a wish for a number of replicas. The zero value asks for the default.
type Copies struct {
	everywhere   int
	byDatacenter Counts
}

// Counts is a number for each datacenter.
type Counts map[string]int

// ParseCopies parses "dc1=3,dc2=1", or "3" for that many in every datacenter.
func ParseCopies(text string) (Copies, error) {
	if n, ok := parseCount(text); ok {
		return Copies{everywhere: n}, nil
	}
	counts := Counts{}
	for part := range strings.SplitSeq(text, ",") {
		datacenter, number, _ := strings.Cut(part, "=")
		datacenter = strings.TrimSpace(datacenter)
		n, ok := parseCount(number)
		if !ok || datacenter == "" {
			return Copies{}, fmt.Errorf("bad copies %q: give a number from 1 up, or one for each datacenter, as in dc1=3,dc2=1", text)
		}
		if counts[datacenter] != 0 {
			return Copies{}, fmt.Errorf("bad copies %q: datacenter %q is named twice", text, datacenter)
		}
		counts[datacenter] = n
	}
	return Copies{byDatacenter: counts}, nil
}

func parseCount(text string) (int, bool) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 16)
	return int(n), err == nil && n > 0
}

// IsDefault reports whether c is the zero value.
func (c Copies) IsDefault() bool { return c.everywhere == 0 && c.byDatacenter == nil }

// fit turns a wish into counts, given the nodes in each datacenter.
func (c Copies) fit(nodes, fallback Counts) (Counts, error) {
	if c.IsDefault() {
		return fallback, nil
	}
	counts := maps.Clone(c.byDatacenter)
	if c.everywhere > 0 {
		counts = Counts{}
		for datacenter := range nodes {
			counts[datacenter] = c.everywhere
		}
	}
	for _, datacenter := range counts.datacenters() {
		switch want, have := counts[datacenter], nodes[datacenter]; {
		case have == 0:
			return nil, fmt.Errorf("the cluster has no datacenter %q; its nodes are %s", datacenter, nodes)
		case want > have:
			return nil, fmt.Errorf("%d copies need %d nodes, and datacenter %s has %d; ask for fewer or add nodes", want, want, datacenter, have)
		}
	}
	return counts, nil
}

// Total is the sum over all datacenters.
func (c Counts) Total() (total int) {
	for _, n := range c {
		total += n
	}
	return total
}

// String returns the form that ParseCopies reads.
func (c Counts) String() string {
	var parts []string
	for _, datacenter := range c.datacenters() {
		parts = append(parts, fmt.Sprintf("%s=%d", datacenter, c[datacenter]))
	}
	return strings.Join(parts, ",")
}

func (c Counts) datacenters() []string { return slices.Sorted(maps.Keys(c)) }

// Replication is the wish for both keyspaces.
type Replication struct {
	Data, Meta Copies
	// Parity asks for shards in place of copies of the data. Data can then only
	// choose their datacenter, as in dc1=1.
	Parity backend.Layout
}

// fit gives the metadata by default no fewer copies than the data, which is of
// no use without it, and keeps it in the data's datacenters.
func (r Replication) fit(nodes Counts) (data, meta Counts, err error) {
	if r.Parity != (backend.Layout{}) {
		return r.fitParity(nodes)
	}
	usual := Counts{}
	for datacenter, n := range nodes {
		usual[datacenter] = min(defaultCopies, n)
	}
	if data, err = r.Data.fit(nodes, usual); err != nil {
		return nil, nil, fmt.Errorf("copies of data: %w", err)
	}
	beside := Counts{}
	for datacenter, n := range data {
		beside[datacenter] = max(n, usual[datacenter])
	}
	if meta, err = r.Meta.fit(nodes, beside); err != nil {
		return nil, nil, fmt.Errorf("copies of metadata: %w", err)
	}
	return data, meta, nil
}
