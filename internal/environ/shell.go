//go:build !windows

package environ

import (
	"context"
	"os/exec"
)

// Shell returns the command that runs a line of the user's in the system's shell.
func Shell(ctx context.Context, line string) *exec.Cmd { return Command(ctx, "sh", "-c", line) }

// Command is exec.CommandContext.
func Command(ctx context.Context, argv ...string) *exec.Cmd {
	return exec.CommandContext(ctx, argv[0], argv[1:]...)
}
