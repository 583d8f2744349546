package location

import (
	"cmp"
	"context"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/usage"
)

type cluster struct{ cassandra.Location }

func parseCluster(url string) (Location, error) {
	l, err := cassandra.ParseLocation(url)
	return cluster{l}, err
}

func (cluster) IsRemote() bool { return true }

func (c cluster) Open(ctx context.Context) (backend.Backend, error) {
	return cassandra.Open(ctx, c.Location)
}

func (c cluster) Create(ctx context.Context, options Options) (backend.Backend, error) {
	if len(options.Disks) > 0 {
		return nil, usage.Errorf("disks are for a local repository, and a cluster has its nodes")
	}
	layout, layoutErr := options.layout()
	data, dataErr := parseCopies(options.Copies)
	meta, metaErr := parseCopies(options.MetaCopies)
	if err := cmp.Or(layoutErr, dataErr, metaErr); err != nil {
		return nil, usage.Mark(err)
	}
	if _, err := cassandra.Create(ctx, c.Location, cassandra.Replication{Data: data, Meta: meta, Parity: layout}); err != nil {
		return nil, err
	}
	return c.Open(ctx)
}

func parseCopies(text string) (cassandra.Copies, error) {
	if text == "" {
		return cassandra.Copies{}, nil
	}
	return cassandra.ParseCopies(text)
}
