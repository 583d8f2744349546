package cassandra

import (
	"fmt"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/usage"
)

var _ backend.Striped = (*Backend)(nil)

// Layout implements backend.Striped.
func (b *Backend) Layout() backend.Layout { return b.layout }

func (b *Backend) striped() bool { return b.layout != backend.Layout{} }

const layoutFormat = "casstor parity %d+%d"

func layoutComment(l backend.Layout) string { return fmt.Sprintf(layoutFormat, l.Data, l.Parity) }

func parseLayoutComment(comment string) (l backend.Layout, ok bool) {
	_, err := fmt.Sscanf(comment, layoutFormat, &l.Data, &l.Parity)
	return l, err == nil && shard.Fits(l) && layoutComment(l) == comment
}

// layout is zero unless the tables are those of parity.
func (s schema) layout(t tables) (backend.Layout, error) {
	l, ok := parseLayoutComment(s[t.shards])
	switch {
	case !s.has(t.shards) && s.has(t.stripes):
		return backend.Layout{}, errDropped(t.shards, t.stripes)
	case !s.has(t.shards):
		return backend.Layout{}, nil
	case s.has(t.blocks):
		return backend.Layout{}, fmt.Errorf("%w: both %s and %s exist, as after two inits at once, with and without parity",
			object.ErrDamaged, t.blocks, t.shards)
	case !ok:
		return backend.Layout{}, fmt.Errorf("the comment of table %s is %w (%.60q); set it to 'casstor parity K+M' with ALTER TABLE",
			t.shards, object.ErrCorrupt, s[t.shards])
	}
	return l, nil
}

// fitParity gives the metadata a quorum after as many losses as the shards survive.
func (r Replication) fitParity(nodes Counts) (data, meta Counts, err error) {
	l := r.Parity
	if !shard.Fits(l) {
		return nil, nil, usage.Errorf("parity %s is not possible: it takes at least 1+1, and at most %d shards", l, shard.MaxShards)
	}
	everywhere := Counts{}
	for datacenter := range nodes {
		everywhere[datacenter] = 1
	}
	if data, err = r.Data.fit(nodes, everywhere); err != nil {
		return nil, nil, fmt.Errorf("copies of data: %w", err)
	}
	if data.Total() != 1 {
		return nil, nil, fmt.Errorf("parity keeps one copy of each shard in one datacenter, not %s;"+
			" ask for no copies, and name one of several datacenters in the URL", data)
	}
	datacenter, forQuorum := data.datacenters()[0], 2*l.Parity+1
	if have := nodes[datacenter]; have < l.Shards() {
		return nil, nil, fmt.Errorf("parity %s needs %d nodes, and datacenter %s has %d; ask for fewer shards or add nodes",
			l, l.Shards(), datacenter, have)
	} else if have < forQuorum && r.Meta.IsDefault() {
		return nil, nil, fmt.Errorf("parity %s needs %d nodes to keep a quorum of the metadata after %d losses,"+
			" and datacenter %s has %d; ask for less parity or add nodes", l, forQuorum, l.Parity, datacenter, have)
	}
	if meta, err = r.Meta.fit(nodes, Counts{datacenter: forQuorum}); err != nil {
		return nil, nil, fmt.Errorf("copies of metadata: %w", err)
	}
	if meta.Total() < forQuorum {
		return nil, nil, fmt.Errorf("parity %s needs %d copies of the metadata to keep a quorum after %d losses, not %d",
			l, forQuorum, l.Parity, meta.Total())
	}
	return data, meta, nil
}
