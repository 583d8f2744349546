package cli

import (
	"testing"

	"github.com/casstor/casstor/repo"
)

func TestExplainDefaultCopies(t *testing.T) {
	nodes := []repo.Node{{Datacenter: "east"}, {Datacenter: "east"}, {Datacenter: "east"}, {Datacenter: "east"}, {Datacenter: "west"}}
	for _, c := range []struct {
		nodes  []repo.Node
		copies map[string]int
		want   string
	}{
		{nodes[:4], map[string]int{"east": 3}, "the default"},
		{nodes, map[string]int{"east": 3, "west": 1}, "the default is 3, but west has only 1 node"},
		{nodes[2:], map[string]int{"east": 2, "west": 1}, "the default is 3, but east has only 2 nodes and west has only 1 node"},
		{nodes[:4], map[string]int{"east": 1}, "as the existing keyspaces have it"},
		{nodes, map[string]int{"east": 3}, "as the existing keyspaces have it"},
	} {
		if got := explainDefaultCopies(repo.Status{Nodes: c.nodes, Copies: c.copies}); got != c.want {
			t.Errorf("%v on %d nodes: got %q, want %q", c.copies, len(c.nodes), got, c.want)
		}
	}
}
