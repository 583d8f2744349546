package cli

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/browse"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/units"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

func (p *program) catCommand() *cli.Command {
	return &cli.Command{
		Name:      "cat",
		Usage:     "print files, or a range of each",
		ArgsUsage: "PATH...",
		Description: `Only the blocks in range are fetched. A range stops at the end of its file.

Examples:
  casstor cat etc@2026-05-01/fstab
  casstor cat disk.img --offset 1MiB --length 512 | xxd`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "offset", Usage: "skip the first `N` bytes, such as 4096 or 1GiB"},
			&cli.StringFlag{Name: "length", Usage: "print `N` bytes at most"},
		},
		Action: cmdline.WithArgs(1, math.MaxInt, func(c *cli.Context) (err error) {
			var part browse.Range
			if part.Offset, err = units.Size(c, "offset", 0); err != nil {
				return err
			}
			if part.Length, err = units.Size(c, "length", math.MaxInt64); err != nil {
				return err
			}
			return p.withRepo(c, nil, func(r *repo.Repository) error { return p.cat(c.Context, r, c.Args().Slice(), part) })
		}),
	}
}

// cat goes on past a path that is no file. It stops at any other failure, so that
// nothing follows a file that was cut short.
func (p *program) cat(ctx context.Context, r *repo.Repository, paths []string, part browse.Range) error {
	if err := p.out.Flush(); err != nil {
		return err
	}
	fsys.WidenPipe(p.stdout)
	browser, failed := browse.New((*repository.Repository)(r)), int64(0)
	for _, path := range paths {
		file, err := browser.FindFile(ctx, path)
		if err == nil {
			if file.Unstable {
				p.console.Note(path + " changed while it was stored, so it may be inconsistent")
			}
			err = browser.Copy(ctx, p.stdout, &file, part)
		}
		switch {
		case err == nil:
		case len(paths) > 1 && (errors.Is(err, repo.ErrNotFound) || errors.Is(err, browse.ErrNoFile)):
			p.console.Say(path + ": " + err.Error())
			failed++
		default:
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	if failed > 0 {
		return fmt.Errorf("%s could not be printed", display.Count(failed, "path"))
	}
	return nil
}
