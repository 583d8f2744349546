package main

import (
	"fmt"
	"math"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

func (p *program) rmCommand() *cli.Command {
	return &cli.Command{
		Name:      "rm",
		Usage:     "remove a version, a name or a folder",
		ArgsUsage: "PATH...",
		Description: `NAME@VERSION is one version, and NAME is all of its versions. They take room, and
undelete brings them back, until the next gc. After rm, -r means --recursive.

Examples:
  casstor rm Documents@3
  casstor rm -r hosts/web1 --dry-run`,
		Flags: []cli.Flag{
			switchFlag("recursive", "allow a folder, with all that is below it", "r"),
			switchFlag("dry-run", "say what would be removed"),
		},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 1, math.MaxInt); err != nil {
				return err
			}
			options, verb := repo.RemoveOptions{Recursive: c.Bool("recursive"), DryRun: c.Bool("dry-run")}, "removed"
			if options.DryRun {
				verb = "would remove"
			}
			return p.withRepo(c, nil, func(r *repo.Repository) error {
				removed, err := r.Remove(c.Context, c.Args().Slice(), options)
				return p.printChanged(verb, removed, err)
			})
		},
	}
}

// printChanged also lists what was done before a failure.
func (p *program) printChanged(verb string, versions []repo.Version, failure error) error {
	if failure == nil || versions != nil {
		_ = printAll(p, each(versions), versionAsJSON, func(v repo.Version) { // a slice yields no error
			if !p.console.quiet {
				p.printf("%s %s\n", verb, shownVersion(v.Name, v.Number))
			}
		})
	}
	return failure
}

func shownVersion(name string, number int64) string {
	return fmt.Sprintf("%s@%d", display.Name(name), number)
}
