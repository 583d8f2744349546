package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"
	"unicode/utf8"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/address"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/console"
	"github.com/casstor/casstor/internal/cli/producer"
	"github.com/casstor/casstor/internal/cli/units"
	"github.com/casstor/casstor/internal/pattern"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func (p *program) storeCommand() *cli.Command {
	var options store.Options
	var excludeFiles []string
	return &cli.Command{
		Name:      "store",
		Usage:     "save a file, a directory or a stream as a new version",
		ArgsUsage: "SOURCE [NAME]",
		UsageText: "casstor store [options] SOURCE [NAME]\ncasstor store [options] {--path PATH | --files-from FILE}... NAME\ncasstor store [options] --command NAME -- PROGRAM [ARGUMENT...]",
		Description: `SOURCE is a file, a directory, a block device, or - for standard input. NAME
defaults to SOURCE's base name. A pipe cannot tell that its writer failed;
--command can, and commits only if PROGRAM exits 0. With --path and --files-from,
one version has each path at its absolute path, and patterns start at /.

Examples:
  casstor store ~/Documents
  casstor store /etc hosts/web1/etc --tag nightly
  casstor store ~/src --exclude node_modules/ --exclude '*.o'
  casstor store --path /etc --path /srv hosts/web1/files --exclude-caches
  casstor store hdfs://namenode/user/ann/logs
  casstor store --command db -- pg_dump shop
  casstor store --tar site-2025.tar.gz site --time 2025-12-31`,
		Flags: []cli.Flag{
			cmdline.RepeatedFlag("path", "store the file or directory at `PATH`", new([]string)),
			cmdline.RepeatedFlag("files-from", "store the paths in `FILE`, or with - in standard input, on lines or between NULs", new([]string)),
			cmdline.RepeatedFlag("exclude", "leave out what a gitignore `PATTERN` matches", &options.Exclude),
			cmdline.RepeatedFlag("exclude-file", "read such patterns from `FILE`", &excludeFiles),
			cmdline.BoolFlag("exclude-caches", "leave out what is in directories with a CACHEDIR.TAG", &options.ExcludeCaches),
			cmdline.RepeatedFlag("exclude-if-present", "leave out what is in directories that hold `NAME`", &options.ExcludeIfPresent),
			&cli.StringFlag{Name: "exclude-larger-than", Usage: "leave out files of more than `SIZE`, such as 500MiB"},
			cmdline.BoolFlag("one-file-system", "store mount points as empty directories", &options.OneFileSystem),
			cmdline.RepeatedFlag("tag", "label the version with `TAG`", &options.Tags),
			&cli.StringFlag{Name: "time", Usage: "date the version at `TIME`, such as 2026-01-01 or 2026-01-01T22:30 (default: now)"},
			&cli.StringFlag{Name: "host", Usage: "record the version as from `HOST` (default: this machine)", Destination: &options.Host},
			cmdline.SwitchFlag("tar", "store the tree in a tar archive, which may be compressed"),
			cmdline.BoolFlag("rehash", "read even the files that look unchanged", &options.Rehash),
			cmdline.BoolFlag("no-delta", "store no deltas, for storage where reading costs more than room", &options.NoDelta),
			cmdline.BoolFlag("ignore-inode", "let files look unchanged though their inode numbers are new", &options.IgnoreInode),
			cmdline.BoolFlag("dry-run", "read and count, but write nothing", &options.DryRun),
			waitForCleanupFlag(&options.Wait),
			&cli.StringFlag{Name: "command", Usage: "store the output of PROGRAM under `NAME`"},
		},
		Action: func(c *cli.Context) (err error) {
			if options.ExcludeLargerThan, err = units.Size(c, "exclude-larger-than", 0); err != nil {
				return err
			} else if c.IsSet("exclude-larger-than") && options.ExcludeLargerThan == 0 {
				return cmdline.UsageError(c, "--exclude-larger-than 0 would leave out all content")
			}
			if c.IsSet("host") && options.Host == "" {
				return cmdline.UsageError(c, "--host is empty")
			}
			if options.Time, err = givenTime(c); err != nil {
				return err
			}
			// Patterns on the command line come last, so they overrule the files.
			var fromFiles []string
			for _, path := range excludeFiles {
				patterns, err := pattern.ReadFile(path)
				if err != nil {
					return fmt.Errorf("read the exclude file: %w", err)
				}
				if i := slices.IndexFunc(patterns, func(text string) bool { return !utf8.ValidString(text) }); i >= 0 {
					p.console.Note(fmt.Sprintf("%s: the pattern %s is not UTF-8, and matches only names with those very bytes", path, patterns[i]))
				}
				fromFiles = append(fromFiles, patterns...)
			}
			options.Exclude = append(fromFiles, options.Exclude...)
			return p.store(c, options)
		},
	}
}

func givenTime(c *cli.Context) (time.Time, error) {
	given, ok := catalog.StartOf(c.String("time"))
	if c.IsSet("time") && (!ok || given.IsZero()) {
		return given, cmdline.UsageError(c, "--time: %q is not a date or time such as 2026-01-01, 2026-01-01T22:30 or 2026-01-01T22:30:00Z", c.String("time"))
	}
	return given, nil
}

func (p *program) store(c *cli.Context, options store.Options) error {
	options.Events, options.Confirm = p.console.Events("storing"), p.confirmOnce()
	run, err := p.source(c, options)
	if err != nil {
		return err
	}
	return p.withRepoToStoreIn(c, options.DryRun, func(r *repo.Repository) error {
		began := time.Now()
		result, err := run(r)
		p.console.EndProgress()
		if err == nil || errors.Is(err, repo.ErrIncomplete) {
			p.printStored(result, time.Since(began), r.ReducedProtection(), options.DryRun)
			p.suggestUpgrade(r)
		}
		return err
	})
}

// withRepoToStoreIn makes the default repository if there is none.
func (p *program) withRepoToStoreIn(c *cli.Context, dryRun bool, use func(*repo.Repository) error) error {
	absent := p.createDefault
	if dryRun { // which must leave no repository behind
		var dir string
		defer func() { _ = os.RemoveAll(dir) }()
		absent = func(ctx context.Context, _ string, _ repo.Options) (_ *repo.Repository, err error) {
			if dir, err = os.MkdirTemp("", "casstor-"); err != nil {
				return nil, err
			}
			return repo.Init(ctx, dir, repo.InitOptions{})
		}
	}
	return p.withRepo(c, absent, use)
}

// storing is a store whose arguments have been checked.
type storing func(*repo.Repository) (store.Result, error)

// source checks the arguments before any repository is opened or made.
func (p *program) source(c *cli.Context, options store.Options) (storing, error) {
	if c.IsSet("path") || c.IsSet("files-from") {
		return p.selectedPaths(c, options)
	}
	source, name, fromStream := c.Args().Get(0), c.Args().Get(1), store.Stream
	if c.Bool("tar") {
		fromStream = store.Tar
	}
	if c.IsSet("command") {
		if c.NArg() == 0 {
			return nil, cmdline.UsageError(c, "--command needs a program after --")
		}
		options.Source = "command " + source // its arguments may hold secrets
		return func(r *repo.Repository) (store.Result, error) {
			// Left to the runtime, SIGQUIT would end casstor and not the program's children.
			ctx, stop := signal.NotifyContext(c.Context, syscall.SIGQUIT)
			defer stop()
			output := producer.New(ctx, c.Args().Slice(), p.stdin)
			defer output.Close()
			result, err := fromStream(ctx, r, output, c.String("command"), options)
			if err != nil && ctx.Err() != nil {
				err = console.ErrInterrupted
			}
			return result, err
		}, nil
	}
	if err := cmdline.WantArgs(c, 1, 2); err != nil {
		return nil, err
	}
	if name == "" && (source == "-" || c.NArg() == 2) {
		return nil, cmdline.UsageError(c, "a NAME to store %s under is needed", source)
	}
	if source == "-" {
		options.Source = "standard input"
		return func(r *repo.Repository) (store.Result, error) {
			return fromStream(c.Context, r, p.stdin, name, options)
		}, p.expectData()
	}
	if c.Bool("tar") {
		return p.archiveFile(c, source, name, options)
	}
	if _, err := os.Stat(source); err != nil && !address.IsHDFS(source) {
		return nil, fmt.Errorf("nothing was stored: %w", err)
	}
	return func(r *repo.Repository) (store.Result, error) {
		if err := p.checkName(c.Context, r, source, name, options); err != nil {
			return store.Result{}, err
		}
		return store.Path(c.Context, r, source, name, options)
	}, nil
}
