// Casstor is a deduplicating backup tool. Run "casstor help" for its commands.
package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
)

const (
	exitFailed      = 1
	exitUsage       = 2
	exitIncomplete  = 3
	exitDamaged     = 4
	exitBusy        = 75
	exitInterrupted = 130
)

// grace is how long an interrupted command may take to stop by itself. Dying at
// any point is safe.
const grace = 800 * time.Millisecond

func main() {
	allowGarbage(usualGarbage)
	holdMemoryDown()
	ctx, stop := signal.NotifyContext(context.Background(), interruptions()...)
	p := newProgram(os.Stdin, os.Stdout, os.Stderr)
	done := make(chan error, 1)
	go func() { done <- p.run(ctx, os.Args[1:]) }()

	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		select {
		case err = <-done:
		case <-time.After(grace):
			err = ctx.Err()
		}
	}
	// A signal also ends the programs that feed this one, and what they report is
	// only its echo.
	if err != nil && ctx.Err() != nil && !errors.Is(err, repo.ErrIncomplete) {
		err = errInterrupted
	}
	stop()
	if err != nil {
		p.console.say(err.Error() + advice(err))
	}
	os.Exit(exitCode(err))
}

// interruptions leaves SIGHUP ignored under nohup, for the programs that casstor starts too.
func interruptions() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) {
		return []os.Signal{os.Interrupt, syscall.SIGTERM}
	}
	return []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}
}

var errInterrupted = errors.New("interrupted")

func exitCode(err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errInterrupted):
		return exitInterrupted
	case errors.Is(err, repo.ErrDamaged):
		return exitDamaged
	case errors.Is(err, repo.ErrIncomplete):
		return exitIncomplete
	case errors.Is(err, repo.ErrBusy):
		return exitBusy
	case errors.Is(err, repo.ErrInvalid):
		return exitUsage
	}
	return exitFailed
}

// advice says what to do next, in terms that the packages do not know.
func advice(err error) string {
	switch {
	case errors.Is(err, repo.ErrNoRepository):
		return `; check the location (with parity, name another of its disks), or make one there with "casstor init"`
	case errors.Is(err, repo.ErrFolder):
		return "; rm -r removes it with all below it"
	case errors.Is(err, errNoTerminal):
		return "; give it in CASSTOR_PASSWORD, or with --password-file or --password-command"
	case errors.Is(err, repo.ErrBusy):
		return "; try again later, or use --wait"
	case errors.Is(err, syscall.EMFILE):
		return `; raise the limit with "ulimit -n"`
	case errors.Is(err, restore.ErrInTheWay):
		return "; nothing was changed (--overwrite replaces it)"
	}
	return ""
}
