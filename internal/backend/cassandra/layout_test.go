package cassandra

import (
	"fmt"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend"
)

func TestFitParity(t *testing.T) {
	for _, c := range []struct {
		k, m       int
		data, meta Copies
		nodes      Counts
		want       string
	}{
		{k: 2, m: 1, nodes: Counts{"a": 3}, want: "a=1 and a=3"},
		{k: 6, m: 3, nodes: Counts{"a": 9}, want: "a=1 and a=7"},
		{k: 2, m: 1, data: Copies{byDatacenter: Counts{"b": 1}}, nodes: Counts{"a": 9, "b": 3}, want: "b=1 and b=3"},
		{k: 2, m: 1, meta: Copies{everywhere: 5}, nodes: Counts{"a": 5}, want: "a=1 and a=5"},
		{k: 6, m: 3, nodes: Counts{"a": 8}, want: "parity 6+3 needs 9 nodes, and datacenter a has 8"},
		{k: 2, m: 2, nodes: Counts{"a": 4}, want: "needs 5 nodes to keep a quorum of the metadata after 2 losses, and datacenter a has 4"},
		{k: 6, m: 3, meta: Copies{everywhere: 4}, nodes: Counts{"a": 9}, want: "needs 7 copies of the metadata"},
		{k: 2, m: 1, data: Copies{everywhere: 2}, nodes: Counts{"a": 3}, want: "one copy of each shard in one datacenter, not a=2"},
		{k: 2, m: 1, nodes: Counts{"a": 3, "b": 3}, want: "name one of several datacenters"},
		{k: 3, m: 0, nodes: Counts{"a": 3}, want: "3+0 is not possible"},
		{k: 60, m: 5, nodes: Counts{"a": 99}, want: "at most 64 shards"},
	} {
		data, meta, err := Replication{c.data, c.meta, backend.Layout{Data: c.k, Parity: c.m}}.fit(c.nodes)
		got := fmt.Sprint(data, " and ", meta)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%d+%d on %s gave %q, want %q", c.k, c.m, c.nodes, got, c.want)
		}
	}
}

func FuzzLayoutComment(f *testing.F) {
	for _, seed := range []string{"casstor parity 6+3", "casstor parity 6+-3", "casstor parity 06+3 ", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, comment string) {
		if l, ok := parseLayoutComment(comment); ok && (l.Data < 1 || l.Parity < 1 || l.Shards() > 64 || !strings.HasSuffix(comment, " "+l.String())) {
			t.Errorf("%q was taken for %s", comment, l)
		}
	})
}
