package cli

import (
	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/shell"
	"github.com/casstor/casstor/repo"
)

func (p *program) shellCommand() *cli.Command {
	return &cli.Command{
		Name:  "shell",
		Usage: "browse and change the repository over one connection",
		Description: `On a terminal it has history and completion, and "help" lists its commands. Otherwise
it runs a script from standard input, and stops at the first error.

Examples:
  casstor shell
  printf 'cd hosts/web1\nls -l\n' | casstor shell`,
		Action: cmdline.WithArgs(0, 0, func(c *cli.Context) error {
			if err := p.checkInput(); err != nil {
				return err
			}
			return p.withRepo(c, p.createDefault, func(r *repo.Repository) error {
				p.opened = r
				s := &shell.Shell{Repository: r, Stdin: p.stdin, Out: p.out, Console: p.console, App: p.app, Run: p.run, Report: p.report}
				for _, name := range []string{"json", "quiet"} {
					if c.Bool(name) {
						s.Flags = append(s.Flags, "--"+name)
					}
				}
				return s.Serve(c.Context)
			})
		}),
	}
}
