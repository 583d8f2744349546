package cli

import (
	"errors"
	"syscall"

	"github.com/casstor/casstor/internal/cli/console"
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

func exitCode(err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, console.ErrInterrupted):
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

func (p *program) report(err error) { p.console.Say(err.Error() + advice(err)) }

// advice says what to do next, in terms that the packages do not know.
func advice(err error) string {
	switch {
	case errors.Is(err, repo.ErrNoRepository):
		return `; check the location (in directories with parity, name another of its disks), or make one there with "casstor init"`
	case errors.Is(err, repo.ErrFolder):
		return "; rm -r removes it with all below it"
	case errors.Is(err, console.ErrNoTerminal):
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
