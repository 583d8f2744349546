package openssh

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"time"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/environ"
)

// grace is how long ssh has to end by itself, and then once it was asked to.
const grace = time.Second

// Process is a running ssh.
type Process struct {
	Stdin, Stdout *os.File
	stderr        tail
	terminate     context.CancelFunc
	// exit may be read once ended is closed.
	exit  error
	ended chan struct{}
}

// Start leaves the terminal to ssh only if it mayAsk.
func Start(argv []string, mayAsk bool) (*Process, error) {
	program, err := exec.LookPath(argv[0])
	if err != nil { // not wrapped, or it would pass for an absent file
		return nil, fmt.Errorf("the program %s cannot be run (%s); install OpenSSH's client, or name another in %s",
			display.Escape(argv[0]), display.Escape(errors.Unwrap(err).Error()), CommandVariable)
	}
	ctx, terminate := context.WithCancel(context.Background())
	p := &Process{terminate: terminate, ended: make(chan struct{})}
	command := shielded(ctx, program, argv[1:], mayAsk)
	// A SendEnv could hand secrets to the server.
	command.Env, command.Stderr, command.WaitDelay = environ.WithoutSecrets(), &p.stderr, grace
	if !mayAsk {
		command.Env = append(command.Env, "SSH_ASKPASS_REQUIRE=never", "SSH_ASKPASS=", "DISPLAY=")
	}
	if err := p.launch(command); err != nil {
		terminate()
		return nil, fmt.Errorf("start ssh: %s", display.Escape(err.Error()))
	}
	return p, nil
}

func (p *Process) launch(command *exec.Cmd) error {
	farIn, stdin, inErr := os.Pipe()
	stdout, farOut, outErr := os.Pipe()
	defer func() { _, _ = farIn.Close(), farOut.Close() }()
	p.Stdin, p.Stdout, command.Stdin, command.Stdout = stdin, stdout, farIn, farOut
	err := errors.Join(inErr, outErr)
	if err == nil {
		widen(farIn)
		widen(farOut)
		started := make(chan error)
		go func() {
			// To the system the parent is this thread, which must last as long as ssh.
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			defer close(p.ended)
			err := command.Start()
			if started <- err; err == nil {
				p.exit = command.Wait()
			}
		}()
		err = <-started
	}
	if err != nil {
		_, _ = stdin.Close(), stdout.Close()
	}
	return err
}

// AwaitLastWords is for an ssh that has closed its output, and may be about to say why.
func (p *Process) AwaitLastWords(ctx context.Context) {
	select {
	case <-p.ended:
	case <-ctx.Done():
	case <-time.After(grace):
	}
}

// End returns when ssh has ended.
func (p *Process) End() {
	p.terminate()
	_, _ = p.Stdin.Close(), p.Stdout.Close()
	<-p.ended
}
