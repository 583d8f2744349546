package cassandra

import (
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

func TestBacklogYieldsTheWeakestFirst(t *testing.T) {
	queue := backlog{}
	defer queue.close()
	const count = 5 * idsPerReconstruction
	for i := range count {
		s := &shard.Located{Stripe: shard.Stripe{ID: object.ID{byte(i % 3), byte(i), byte(i >> 8)}}}
		s.Layout = backend.Layout{Data: 3 - i%3} // without shards, the margin is minus that
		if err := queue.add([]*shard.Located{s}); err != nil {
			t.Fatal(err)
		}
	}
	var got []object.ID
	for ids, err := range queue.drain() {
		if err != nil || len(ids) > idsPerReconstruction {
			t.Fatalf("got %d ids and %v", len(ids), err)
		}
		got = append(got, ids...)
	}
	if len(got) != count || !slices.IsSortedFunc(got, func(a, b object.ID) int { return int(a[0]) - int(b[0]) }) {
		t.Errorf("%d of %d ids came, or not in the order of their margins", len(got), count)
	}
}
