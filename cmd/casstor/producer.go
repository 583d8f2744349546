package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/casstor/casstor/internal/fsys"
)

// programOutput reads a program's standard output, which ends in io.EOF only if
// the program exits 0. The program starts at the first read, when the store is
// known to be possible.
type programOutput struct {
	command *exec.Cmd
	stop    context.CancelFunc
	start   func() (*os.File, error)
	wait    func() error
}

func newProgramOutput(ctx context.Context, argv []string) *programOutput {
	ctx, stop := context.WithCancel(ctx)
	command := exec.CommandContext(ctx, argv[0], argv[1:]...)
	command.Stdin, command.Stderr = os.Stdin, os.Stderr
	command.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return strings.HasPrefix(name, "CASSTOR_") && strings.HasSuffix(name, "PASSWORD")
	})
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	command.WaitDelay = 300 * time.Millisecond
	o := &programOutput{command: command, stop: stop, wait: sync.OnceValue(command.Wait)}
	o.start = sync.OnceValues(o.launch)
	return o
}

func (o *programOutput) launch() (*os.File, error) {
	read, write, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = write.Close() }()
	fsys.WidenPipe(read)
	o.command.Stdout = write
	if err := o.command.Start(); err != nil {
		return nil, errors.Join(err, read.Close())
	}
	return read, nil
}

func (o *programOutput) Read(p []byte) (int, error) {
	pipe, err := o.start()
	if err != nil {
		return 0, err
	}
	n, err := pipe.Read(p)
	if errors.Is(err, io.EOF) {
		if err := o.wait(); err != nil {
			return n, fmt.Errorf("%s failed, so nothing was stored: %w", o.command.Args[0], err)
		}
	}
	return n, err
}

// close ends a program that is still running. One that never started now cannot.
func (o *programOutput) close() {
	o.stop()
	if pipe, err := o.start(); err == nil {
		_ = pipe.Close()
		_ = o.wait()
	}
}
