package ring_test

import (
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/ring"
)

func TestReplicas(t *testing.T) {
	member := func(name, datacenter, rack string, tokens ...ring.Token) ring.Member[string] {
		return ring.Member[string]{Node: name, Datacenter: datacenter, Rack: rack, Tokens: tokens}
	}
	members := []ring.Member[string]{
		member("a", "east", "r1", 10, 15), member("b", "east", "r1", 20), member("c", "east", "r1", 30),
		member("d", "east", "r2", 40), member("x", "west", "r1", 25), member("y", "west", "r1", -5),
	}
	for _, c := range []struct {
		name   string
		copies map[string]int
		token  ring.Token
		want   []string
	}{
		{"a range includes its end", map[string]int{"east": 1}, 20, []string{"b"}},
		{"the ring wraps", map[string]int{"east": 1}, 41, []string{"a"}},
		{"another rack comes first", map[string]int{"east": 2}, 10, []string{"a", "d"}},
		{"a rack repeats, a node does not", map[string]int{"east": 3}, 10, []string{"a", "b", "d"}},
		{"datacenters are apart", map[string]int{"east": 1, "west": 1}, 26, []string{"c", "y"}},
		{"too few nodes", map[string]int{"west": 3, "north": 1}, 0, []string{"x", "y"}},
	} {
		if got := slices.Sorted(slices.Values(ring.New(members, c.copies).Replicas(c.token))); !slices.Equal(got, c.want) {
			t.Errorf("%s: replicas = %v, want %v", c.name, got, c.want)
		}
	}
	if got := new(ring.Ring[string]).Replicas(1); got != nil {
		t.Errorf("the empty ring has replicas %v", got)
	}
}
