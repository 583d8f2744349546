package main

import (
	"math"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/repo"
)

func (p *program) rmCommand() *cli.Command {
	var options repo.RemoveOptions
	return &cli.Command{
		Name:      "rm",
		Usage:     "remove a version, a name, a folder, or a path inside a tree",
		ArgsUsage: "PATH...",
		Description: `NAME@VERSION is one version, and NAME is all of its versions. They take room, and
undelete brings them back, until the next gc. A path inside a tree makes a new version
without it. After rm, -r means --recursive.

Examples:
  casstor rm Documents@3
  casstor rm -r hosts/web1 --dry-run
  casstor rm --all-versions Documents/passwords.txt`,
		Flags: []cli.Flag{
			switchFlag("recursive", "allow a folder or a directory, with all that is below it", "r"),
			switchFlag("all-versions", "take a path out of every version of its tree; undelete cannot undo it"),
			switchFlag("dry-run", "say what would be removed"),
			spanFlag("wait", waitForCleanup, &options.Wait),
		},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 1, math.MaxInt); err != nil {
				return err
			}
			options.Recursive, options.AllVersions, options.DryRun = c.Bool("recursive"), c.Bool("all-versions"), c.Bool("dry-run")
			return p.withRepo(c, nil, func(r *repo.Repository) error {
				done, err := r.Remove(c.Context, c.Args().Slice(), options)
				return p.printChanged(err, changes{made: done.Made, rewritten: done.Rewritten, removed: done.Removed, dryRun: options.DryRun})
			})
		},
	}
}
