// Package producer runs the program whose output "store --command" saves.
package producer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/casstor/casstor/internal/environ"
	"github.com/casstor/casstor/internal/fs/fsys"
)

// Output reads a program's standard output, which ends in io.EOF only if
// the program exits 0. The program starts at the first read, when the store is
// known to be possible.
type Output struct {
	command *exec.Cmd
	stop    context.CancelFunc
	start   func() (*os.File, error)
	wait    func() error
}

func New(ctx context.Context, argv []string, stdin *os.File) *Output {
	ctx, stop := context.WithCancel(ctx)
	command := environ.Command(ctx, argv...)
	command.Stdin, command.Stderr = stdin, os.Stderr
	command.Env = environ.WithoutSecrets()
	command.Cancel = func() error {
		endAll(append([]*os.Process{command.Process}, descendants(command.Process.Pid)...))
		return nil
	}
	endWithParent(command)
	o := &Output{command: command, stop: stop, wait: sync.OnceValue(command.Wait)}
	o.start = sync.OnceValues(o.launch)
	return o
}

func (o *Output) launch() (*os.File, error) {
	read, write, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = write.Close() }()
	fsys.WidenPipe(read)
	o.command.Stdout = write
	started := make(chan error)
	go func() {
		// To the system the parent is this thread, which must last as long as the program.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := o.command.Start()
		if started <- err; err == nil {
			_ = o.wait()
		}
	}()
	if err := <-started; err != nil {
		return nil, errors.Join(err, read.Close())
	}
	return read, nil
}

// endAll asks processes to end, and kills those that have not in a moment.
func endAll(processes []*os.Process) {
	const grace, interval = 300 * time.Millisecond, 10 * time.Millisecond
	signal := syscall.SIGTERM
	for deadline := time.Now().Add(grace); len(processes) > 0 && time.Now().Before(deadline); signal = 0 {
		processes = slices.DeleteFunc(processes, func(p *os.Process) bool { return errors.Is(p.Signal(signal), os.ErrProcessDone) })
		time.Sleep(interval)
	}
	for _, p := range processes {
		_ = p.Kill() // it may have ended, or be another user's
	}
}

func (o *Output) Read(p []byte) (int, error) {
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

// Close ends a program that is still running. One that never started now cannot.
func (o *Output) Close() {
	o.stop()
	if pipe, err := o.start(); err == nil {
		_ = pipe.Close()
		_ = o.wait()
	}
}
