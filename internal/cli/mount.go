package cli

import (
	"context"
	"errors"
	"fmt"
	"os/signal"
	"sync"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/console"
	"github.com/casstor/casstor/internal/mount"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

func (p *program) mountCommand() *cli.Command {
	return &cli.Command{
		Name:      "mount",
		Usage:     "show all names and versions as a read-only file system",
		ArgsUsage: "DIR",
		Description: `DIR is an empty directory. In it, NAME is a name's latest version and NAME@N is
version N. It needs FUSE, and runs until Ctrl-C or until DIR is unmounted.

Example:
  casstor mount ~/backups &
  diff -r ~/backups/etc@3 /etc`,
		Action: cmdline.WithArgs(1, 1, func(c *cli.Context) error {
			if c.Args().First() == "" {
				return cmdline.UsageError(c, "the directory's name is empty")
			}
			return p.withRepo(c, nil, func(r *repo.Repository) error { return p.mount(c.Context, r, c.Args().First()) })
		}),
	}
}

func (p *program) mount(ctx context.Context, r *repo.Repository, dir string) error {
	// To die of a closed pipe would leave a dead mount behind.
	signal.Ignore(syscall.SIGPIPE)
	problems := &mountProblems{console: p.console}
	err := mount.Serve(ctx, (*repository.Repository)(r), dir, mount.Events{
		Ready:   func() { p.console.Note("mounted on " + dir + "; Ctrl-C unmounts it") },
		Problem: problems.report,
	})
	if err != nil {
		if ctx.Err() != nil { // main would say only that it was interrupted
			p.console.Say(err.Error())
		}
		return err
	}
	return problems.verdict()
}

// mountProblems says why reads failed.
type mountProblems struct {
	console *console.Console

	mu      sync.Mutex
	last    string
	damaged bool
}

// report skips repeats, since the kernel tries a failed read again.
func (m *mountProblems) report(path string, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.damaged = m.damaged || errors.Is(err, repo.ErrDamaged)
	if message := path + ": " + err.Error(); message != m.last {
		m.last = message
		m.console.Say(message)
	}
}

func (m *mountProblems) verdict() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.damaged:
		return fmt.Errorf("some reads were %w, because %w", repo.ErrIncomplete, repo.ErrDamaged)
	case m.last != "":
		return fmt.Errorf("some reads were %w", repo.ErrIncomplete)
	}
	return nil
}
