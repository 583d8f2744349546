// Casstor is a deduplicating backup tool. Run "casstor help" for its commands.
package main

import (
	"os"

	"github.com/casstor/casstor/internal/cli"
)

// release is set by the linker in a packaged build.
var release string

func main() { os.Exit(cli.Main(release)) }
