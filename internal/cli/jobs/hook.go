package jobs

import (
	"context"
	"os"

	"github.com/casstor/casstor/internal/environ"
)

// runHook gives a script no input, and none of casstor's secrets.
func runHook(ctx context.Context, script string, output *os.File, variables ...string) error {
	command := environ.Command(ctx, shellCommand(script)...)
	command.Env = append(environ.WithoutSecrets(), variables...)
	// Ctrl-C also ends the tee of "casstor run 2>&1 | tee log", and a hook must not die of that.
	if !isHungUp(output) {
		command.Stdout, command.Stderr = output, output
	}
	detach(command)
	return command.Run()
}
