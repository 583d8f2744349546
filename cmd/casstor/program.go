package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

// program is one run of the command line.
type program struct {
	stdin, stdout *os.File
	// out buffers results, and keeps the first error in writing them.
	out     *bufio.Writer
	console *console

	release string
	json    bool
	// opened is the repository of a shell, for the commands that it runs.
	opened *repo.Repository
	// given is the usual password, once it has been read. A pipe gives it only once.
	given *password
	// typed is the one that was asked for instead.
	typed string
}

func newProgram(stdin, stdout, stderr *os.File) *program {
	return &program{stdin: stdin, stdout: stdout, out: bufio.NewWriter(stdout), console: &console{in: stdin, file: stderr}}
}

func (p *program) run(ctx context.Context, args []string) error {
	app := p.app()
	var err error
	if isCompletionRequest(args) {
		where, _, _ := locationFromEnv() // without it no paths are offered
		for _, offer := range answerCompletion(ctx, app, where, args) {
			p.printf("%s\n", offer)
		}
	} else if args, err = flagsFirst(app, args); err == nil && asksForHelp(args) {
		p.printf("%s", helpText(app, args[:len(args)-1], helpWidth(p.stdout)))
	} else if err == nil {
		err = app.RunContext(ctx, append([]string{app.Name}, args...))
	}
	if flushErr := p.out.Flush(); flushErr != nil {
		return errors.Join(err, fmt.Errorf("the command has run, but its output is lost: %w", flushErr))
	}
	return err
}

func (p *program) app() *cli.App {
	app := &cli.App{
		Name:      "casstor",
		HelpName:  "casstor",
		Usage:     "back up files, and store each piece of them once",
		UsageText: "casstor COMMAND [options] [arguments]",
		Description: `A PATH in the repository reads NAME[@VERSION][/inside/the/tree], where VERSION
is a number, "latest", or a date or time.

Examples:
  casstor store ~/Documents
  casstor restore Documents@2026-05-01/taxes ./taxes

Exit status: 0 done, 1 failed, 2 wrong usage, 3 done but for the named files,
4 the repository is damaged, 75 try later, 130 interrupted.`,
		Version: version(p.release),
		Commands: []*cli.Command{
			p.initCommand(), p.storeCommand(), p.restoreCommand(), p.lsCommand(), p.versionsCommand(),
			p.catCommand(), p.diffCommand(), p.mountCommand(), p.mkdirCommand(), p.appendCommand(), p.cpCommand(), p.mvCommand(), p.shellCommand(), p.copyCommand(),
			p.rmCommand(), p.undeleteCommand(), p.forgetCommand(), p.gcCommand(), p.checkCommand(), p.repairCommand(),
			p.statsCommand(), p.statusCommand(), p.keyCommand(), p.completionCommand(),
		},
		Flags:           globalFlags(),
		HideHelpCommand: true,
		Writer:          p.out,
		OnUsageError:    onUsageError,
		ExitErrHandler:  func(*cli.Context, error) {},
	}
	p.equip(app.Commands)
	return app
}

// equip gives every command the global flags, so that those work in any position.
func (p *program) equip(commands []*cli.Command) {
	for _, c := range commands {
		c.HideHelpCommand, c.OnUsageError = true, onUsageError
		if p.equip(c.Subcommands); c.Subcommands != nil {
			continue
		}
		global := globalFlags()
		if findFlag(c.Flags, "r") != nil { // as in rm -r
			global[0].(*cli.StringFlag).Aliases = nil
		}
		c.Flags = append(c.Flags, global...)
		c.Before = func(c *cli.Context) error {
			p.json, p.console.quiet = c.Bool("json"), c.Bool("quiet")
			return p.refuseSharedInput(c)
		}
	}
}

func version(release string) string {
	var module string
	if info, ok := debug.ReadBuildInfo(); ok {
		module = info.Main.Version
	}
	return fmt.Sprintf("%s, repository format %d", cmp.Or(release, module, "(devel)"), repository.Format)
}
