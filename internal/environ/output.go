package environ

import (
	"context"
	"io"
	"os/exec"
)

// Output runs a command that was made with ctx, and gives read its output. What read leaves
// is dropped, so a command that writes without end fails. Nothing is read after ctx has ended.
func Output(ctx context.Context, command *exec.Cmd, read func(io.Reader)) error {
	pipe, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		return err
	}
	// A child of the shell may outlive it, and keep the pipe open.
	defer context.AfterFunc(ctx, func() { _ = pipe.Close() })()
	read(pipe)
	_ = pipe.Close()
	return command.Wait()
}
