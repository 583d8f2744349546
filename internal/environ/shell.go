package environ

import (
	"context"
	"os/exec"
	"runtime"
)

// Shell returns the command that runs a line of the user's in the system's shell.
func Shell(ctx context.Context, line string) *exec.Cmd {
	if runtime.GOOS == "windows" {
		return exec.CommandContext(ctx, "cmd", "/C", line)
	}
	return exec.CommandContext(ctx, "sh", "-c", line)
}
