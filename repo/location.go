package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/casstor/casstor/internal/address"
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
	switch {
	case cassandra.IsURL(location):
		p.cluster, err = cassandra.ParseLocation(location)
		return p, usage.Mark(err)
	case strings.Contains(location, "://"):
		return p, address.Check(location)
	case location == "":
		return p, usage.Errorf("the repository's location is empty")
	}
	// An earlier release made folders of such names, and those still open.
	if err := address.Check(location); err != nil && !holdsRepository(location) {
		return p, err
	}
	return place{dir: location}, nil
}

// holdsRepository also counts one that is damaged or cannot be read.
func holdsRepository(dir string) bool {
	if _, err := os.Lstat(dir); err != nil {
		return false
	}
	b, err := local.Open(context.Background(), dir)
	if err == nil {
		_ = b.Close()
	}
	return !errors.Is(err, ErrNoRepository)
}

func (p place) String() string {
	if p.dir != "" {
		return p.dir
	}
	return p.cluster.String()
}

func (p place) open(ctx context.Context) (backend.Backend, error) {
	if p.dir != "" {
		if err := refuseForeign(p.dir); err != nil {
			return nil, err
		}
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
		if err := refuseForeign(p.dir); err != nil {
			return nil, err
		}
		for i, disk := range options.Disks {
			if err := address.Check(disk); err != nil {
				return nil, fmt.Errorf("disk %d: %w", i+1, err)
			}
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
