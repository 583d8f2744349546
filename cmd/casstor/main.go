// Casstor is a deduplicating backup tool. Run "casstor help" for its commands.
package main

import "os"

// release is set by the linker in a packaged build.
var release string

func main() { os.Exit(runProcess(release)) }
