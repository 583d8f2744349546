package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
)

func (p *program) restoreCommand() *cli.Command {
	var options restore.Options
	return &cli.Command{
		Name:      "restore",
		Usage:     "write a version, or a path inside one, back to disk",
		ArgsUsage: "PATH DEST",
		Description: `DEST becomes what was stored. A file goes into DEST if that is a directory, and
to standard output if it is -. Nothing is replaced without --overwrite. With it,
only the blocks that differ are fetched, so it also resumes a restore.

Examples:
  casstor restore Documents ./Documents
  casstor restore Documents@3/taxes/2025.pdf .
  casstor restore etc@2026-05-01 /etc --overwrite --include '*.conf'
  casstor restore logs hdfs://namenode/user/ann/logs
  casstor restore db - | psql shop`,
		Flags: []cli.Flag{
			switchFlag("overwrite", "replace what is in the way"),
			switchFlag("delete", "with --overwrite, also remove what the version lacks"),
			wordsFlag("include", "restore only what a gitignore `PATTERN` matches", &options.Include),
			wordsFlag("exclude", "leave alone what a gitignore `PATTERN` matches", &options.Exclude),
			switchFlag("dry-run", "say what would be replaced or deleted, but change nothing"),
		},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 2, 2); err != nil {
				return err
			}
			options.Overwrite, options.Delete, options.DryRun = c.Bool("overwrite"), c.Bool("delete"), c.Bool("dry-run")
			if options.Delete && !options.Overwrite {
				return usageError(c, "--delete needs --overwrite")
			}
			return p.withRepo(c, nil, func(r *repo.Repository) error { return p.restore(c, r, options) })
		},
	}
}

func (p *program) restore(c *cli.Context, r *repo.Repository, options restore.Options) (err error) {
	path, dest := c.Args().Get(0), c.Args().Get(1)
	options.Events = p.console.events("restoring")
	var summary io.Writer = p.out
	if dest == "-" || isSameFile(dest, p.stdout) { // which then carries the data alone
		summary = p.console.file
		if isTerminal(p.stdout) {
			options.Events.Progress = nil
		}
	}
	began := time.Now()
	var result restore.Result
	if dest == "-" {
		result, err = restore.Stream(c.Context, r, path, p.stdout, options)
	} else {
		result, err = restore.Path(c.Context, r, path, dest, options)
	}
	p.console.endProgress()
	if err == nil || errors.Is(err, repo.ErrIncomplete) {
		p.printRestored(summary, result, time.Since(began), options.DryRun)
	}
	return err
}

func isSameFile(path string, file *os.File) bool {
	a, err1 := os.Stat(path)
	b, err2 := file.Stat()
	return err1 == nil && err2 == nil && os.SameFile(a, b)
}

type restoredJSON struct {
	jsonName
	Version      int64   `json:"version"`
	Files        int64   `json:"files"`
	Bytes        int64   `json:"bytes"`
	FetchedBytes int64   `json:"fetched_bytes"`
	Deleted      int64   `json:"deleted"`
	Failed       int64   `json:"failed"`
	Seconds      float64 `json:"seconds"`
}

func (p *program) printRestored(to io.Writer, r restore.Result, took time.Duration, dryRun bool) {
	what := shownVersion(r.Name, r.Version) + ": " + display.Count(r.Files, "file")
	summary := fmt.Sprintf("restored %s, %s, %s fetched", what, pace(r.Bytes, took), display.Bytes(r.FetchedBytes))
	deleted := ", %d deleted"
	if dryRun {
		summary, deleted = fmt.Sprintf("would restore %s, %s", what, display.Bytes(r.Bytes)), ", %d to delete"
	}
	if r.Deleted > 0 {
		summary += fmt.Sprintf(deleted, r.Deleted)
	}
	conclude(p, to, restoredJSON{nameOf(r.Name), r.Version, r.Files, r.Bytes, r.FetchedBytes, r.Deleted, r.Failed, took.Seconds()}, summary)
}
