package location

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/casstor/casstor/internal/address"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/array"
	"github.com/casstor/casstor/internal/backend/dir"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/usage"
)

// directory is a path, which may be one disk of an array.
type directory string

func (d directory) String() string { return string(d) }
func (directory) IsRemote() bool   { return false }

// holdsRepository also counts one that is damaged or cannot be read.
func (d directory) holdsRepository() bool {
	if _, err := os.Lstat(string(d)); err != nil {
		return false
	}
	if array.IsDisk(string(d)) {
		return true
	}
	_, err := dir.Open(string(d), nil)
	return !errors.Is(err, backend.ErrNoRepository)
}

func (d directory) Open(ctx context.Context) (backend.Backend, error) {
	if err := refuseForeign(string(d)); err != nil {
		return nil, err
	}
	return local.Open(ctx, string(d))
}

func (d directory) Create(ctx context.Context, options Options) (backend.Backend, error) {
	layout, err := options.layout()
	switch {
	case err != nil:
		return nil, err
	case len(options.Disks) > 0 && options.Parity == "":
		return nil, usage.Errorf("several disks need a parity, such as 6+3")
	case options.Copies != "" || options.MetaCopies != "":
		return nil, usage.Errorf("copies are for a cluster, and a directory keeps one")
	}
	if err := refuseForeign(string(d)); err != nil {
		return nil, err
	}
	for i, disk := range options.Disks {
		if err := address.Check(disk); err != nil {
			return nil, fmt.Errorf("disk %d: %w", i+1, err)
		}
	}
	if layout != (backend.Layout{}) {
		return local.CreateArray(ctx, string(d), options.Disks, layout)
	}
	return local.Create(string(d))
}
