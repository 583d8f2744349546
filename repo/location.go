package repo

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/usage"
)

// place is a parsed location: a directory, or else a cluster.
type place struct {
	dir     string
	cluster cassandra.Location
}

// parseLocation never repeats a URL in an error, since it may hold a password.
func parseLocation(location string) (p place, err error) {
	switch scheme, _, isURL := strings.Cut(location, "://"); {
	case cassandra.IsURL(location):
		p.cluster, err = cassandra.ParseLocation(location)
		return p, usage.Mark(err)
	case isURL: // a mistyped URL must not become a directory
		return p, usage.Errorf("%q is not a kind of repository; give a directory or a cassandra:// URL", scheme)
	case location == "":
		return p, usage.Errorf("the repository's location is empty")
	}
	return place{dir: location}, nil
}

func (p place) String() string {
	if p.dir != "" {
		return p.dir
	}
	return p.cluster.String()
}

func (p place) open(ctx context.Context) (backend.Backend, error) {
	if p.dir != "" {
		return local.Open(ctx, p.dir)
	}
	return cassandra.Open(ctx, p.cluster)
}

func (p place) create(ctx context.Context, options InitOptions) (backend.Backend, error) {
	layout, err := p.layout(options)
	if err != nil {
		return nil, err
	}
	if p.dir != "" {
		if options.Copies != "" || options.MetaCopies != "" {
			return nil, usage.Mark(errors.New("copies are for a cluster, and a directory keeps one"))
		}
		if layout != (backend.Layout{}) {
			return local.CreateArray(ctx, p.dir, options.Disks, layout)
		}
		return local.Create(p.dir)
	}
	data, dataErr := parseCopies(options.Copies)
	meta, metaErr := parseCopies(options.MetaCopies)
	if err := cmp.Or(dataErr, metaErr); err != nil {
		return nil, usage.Mark(err)
	}
	if _, err := cassandra.Create(ctx, p.cluster, cassandra.Replication{Data: data, Meta: meta, Parity: layout}); err != nil {
		return nil, err
	}
	return p.open(ctx)
}

func parseCopies(text string) (cassandra.Copies, error) {
	if text == "" {
		return cassandra.Copies{}, nil
	}
	return cassandra.ParseCopies(text)
}
