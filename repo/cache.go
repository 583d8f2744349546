package repo

import (
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cache"
	"github.com/casstor/casstor/internal/usage"
)

func (o Options) checkCache() error {
	switch {
	case o.CacheSize != 0 && o.CacheSize < cache.MinSize:
		return usage.Errorf("a cache of %d bytes is too small; give at least 1 MiB, or 0 for none", o.CacheSize)
	case o.CacheSize != 0 && o.CacheDir == "":
		return usage.Errorf("the cache has a size, but no directory")
	}
	return nil
}

// withCache tells a directory of the cache too, which other repositories fill, so that a store skips it.
func withCache(b backend.Backend, isRemote bool, o Options) backend.Backend {
	if !isRemote {
		o.CacheSize = 0
	}
	return cache.Wrap(b, o.CacheDir, o.CacheSize)
}
