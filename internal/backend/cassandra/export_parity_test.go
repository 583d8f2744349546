package cassandra

import (
	"context"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
)

// Stripes reads every shard of a block. The newest stripe is first.
func (b *Backend) Stripes(ctx context.Context, id object.ID) (located []*shard.Located, err error) {
	found, err := b.readStripes(ctx, gocql.Quorum, itemsOf([]object.ID{id}))
	if err != nil {
		return nil, err
	}
	for _, s := range found[id] {
		located = append(located, s.Locate(b.owner()))
	}
	return located, b.inspect(ctx, located, contents)
}

// Move puts a shard on a node, as a change of the ring might.
func (b *Backend) Move(ctx context.Context, old *shard.Shard, to *driver.Node) error {
	w, err := b.begin(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = w.Close() }()
	moved := []*shard.Shard{shard.Placer{Owner: b.owner(), Usable: []*driver.Node{to}}.Place(old.Of, old.Site.Index(), nil)}
	moved[0].Content = old.Content
	timestamp := w.epoch.timestamp(time.Now())
	if err := b.writeAllShards(ctx, moved, timestamp); err != nil {
		return err
	}
	if err := b.apply(ctx, b.siteWrites(addSites, sitesOf(moved), timestamp)); err != nil {
		return err
	}
	return (&rebuilder{writer: w}).remove(ctx, []*shard.Shard{old})
}
