package environ

import (
	"context"
	"os/exec"
	"syscall"
)

// Shell returns the command that runs a line of the user's in the system's shell.
func Shell(ctx context.Context, line string) *exec.Cmd { return Command(ctx, "cmd", "/C", line) }

// Command gives the shell its line as it was written, since cmd does not know Go's escapes for quotes.
func Command(ctx context.Context, argv ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, argv[0], argv[1:]...)
	if command.SysProcAttr = new(syscall.SysProcAttr); len(argv) == 3 && argv[0] == "cmd" && argv[1] == "/C" {
		command.SysProcAttr.CmdLine = `cmd /S /C "` + argv[2] + `"`
	}
	return command
}
