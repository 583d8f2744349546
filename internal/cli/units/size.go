package units

import (
	"math"
	"strconv"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
)

// Size returns the bytes that a flag gives, as in 4096 or 4KiB.
func Size(c *cli.Context, name string, unset int64) (int64, error) {
	if !c.IsSet(name) {
		return unset, nil
	}
	text := c.String(name)
	// A plain number must not be rounded on its way through a float.
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		n, err = humanize.ParseBytes(text)
	}
	if err != nil || n > math.MaxInt64 {
		return 0, cmdline.UsageError(c, "--%s: %q is not a number of bytes such as 4096 or 4KiB", name, text)
	}
	return int64(n), nil
}
