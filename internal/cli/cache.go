package cli

import (
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/units"
)

const defaultCacheSize = 1 << 30

// cacheFlags returns no cache for a user who has no place for one.
func cacheFlags(c *cli.Context) (dir string, size int64, err error) {
	if size, err = units.Size(c, "cache-size", defaultCacheSize); err != nil {
		return "", 0, err
	}
	if c.IsSet("cache-dir") {
		if dir = c.String("cache-dir"); dir == "" {
			return "", 0, cmdline.UsageError(c, "--cache-dir is empty; --cache-size 0 turns the cache off")
		}
		return dir, size, nil
	}
	if caches, err := os.UserCacheDir(); err == nil {
		return filepath.Join(caches, "casstor"), size, nil
	}
	return "", 0, nil
}
