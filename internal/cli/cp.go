package cli

import (
	"context"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/repo"
)

func (p *program) cpCommand() *cli.Command {
	return p.twoPathCommand("cp", "copy within the repository, without moving any data", (*repo.Repository).Copy,
		`It copies one version of a name, a path inside one, or the latest of each name in a
folder. What it replaces stays in the earlier versions.

Examples:
  casstor cp Documents@3/taxes/2025.pdf Documents/taxes
  casstor cp Documents@3 Documents
  casstor cp hosts/web1 hosts/web2`)
}

func (p *program) mvCommand() *cli.Command {
	return p.twoPathCommand("mv", "rename within the repository", p.move,
		`A name takes all its versions along. A move into, within or out of a stored tree makes
a new version of that tree.

Examples:
  casstor mv etc hosts/web1/
  casstor mv Documents/draft.txt Documents/final.txt`)
}

func (p *program) twoPathCommand(name, usage string,
	do func(*repo.Repository, context.Context, string, string, repo.EditOptions) ([]repo.Version, error), description string,
) *cli.Command {
	var options repo.EditOptions
	return &cli.Command{
		Name:        name,
		Usage:       usage,
		ArgsUsage:   "PATH DEST",
		Description: "PATH goes into DEST if that is a folder or a directory, or ends in /.\n" + description,
		Flags:       []cli.Flag{waitForCleanupFlag(&options.Wait)},
		Action: func(c *cli.Context) error {
			if c.NArg() == 1 && c.IsSet("repo") {
				return cmdline.UsageError(c, "%s needs PATH DEST, and no -r: that names the repository", name)
			}
			if err := cmdline.WantArgs(c, 2, 2); err != nil {
				return err
			}
			return p.withRepo(c, nil, func(r *repo.Repository) error {
				made, err := do(r, c.Context, c.Args().Get(0), c.Args().Get(1), options)
				return p.printChanged(err, changes{made: made})
			})
		},
	}
}
