// Package shell is "casstor shell": commands with a working directory, over one open repository.
package shell

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/address"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/console"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/textfile"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// Shell is one session with an open repository.
type Shell struct {
	Repository *repo.Repository
	Stdin      *os.File
	Out        *bufio.Writer
	Console    *console.Console
	// App describes the program's commands, Run runs one on the open repository, and
	// Report shows an error after which the session goes on.
	App    func() *cli.App
	Run    func(ctx context.Context, args []string) error
	Report func(error)
	// Flags go to every command.
	Flags []string

	// dir is the working folder or directory, from the top.
	dir   string
	ended bool
}

// Serve runs commands until standard input ends, or one of them is "exit".
func (s *Shell) Serve(ctx context.Context) error {
	s.dir = "/"
	if console.IsTerminal(s.Stdin) {
		return s.interact(ctx)
	}
	return s.runScript(ctx)
}

func (s *Shell) runScript(ctx context.Context) error {
	number := 0
	for text, err := range textfile.Stream(s.Stdin) {
		if number++; err == nil {
			err = s.execute(ctx, text)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		} else if s.ended {
			break
		}
	}
	return nil
}

func (s *Shell) execute(ctx context.Context, text string) error {
	words, err := splitLine(text)
	if err != nil || len(words) == 0 {
		return err
	}
	v, known := findVerb(words[0])
	if !known {
		return unknownVerb(words[0])
	}
	if v.builtin == nil {
		return s.delegate(ctx, v, words[1:])
	}
	if len(words)-1 < v.least || (len(words)-1 > len(v.places) && !v.repeats()) {
		return v.usageError()
	}
	return errors.Join(v.builtin(s, ctx, words[1:]), s.Out.Flush())
}

// delegate runs a command of the program, with its paths made whole.
func (s *Shell) delegate(ctx context.Context, v verb, words []string) error {
	app := s.App()
	l, err := cmdline.Parse(app, append([]string{v.command}, words...))
	if err != nil {
		return err
	}
	for _, flag := range l.Flags {
		name, _, _ := strings.Cut(strings.TrimLeft(flag, "-"), "=")
		isGlobal := slices.ContainsFunc(cmdline.GlobalFlags(), func(f cli.Flag) bool { return f.Names()[0] == name })
		if (isGlobal && name != "json" && name != "quiet") || name == "command" {
			return usage.Errorf("--%s cannot be given inside the shell", name)
		}
	}
	if l.Unfinished != "" || slices.Contains(l.Flags, "--help") || slices.Contains(l.Flags, "-h") {
		return s.Run(ctx, append([]string{v.command}, words...))
	}
	if len(l.Args) < v.least {
		return v.usageError()
	} else if len(l.Args) < len(v.places) && !v.repeats() {
		l.Args = append(l.Args, ".")
	}
	for i := range l.Args {
		if l.Args[i], err = s.resolve(v, i, l.Args[i]); err != nil {
			return err
		}
	}
	if v.command == "store" && len(l.Args) == 2 {
		if l.Args[1], err = s.destination(ctx, l.Args[0], l.Args[1]); err != nil {
			return err
		}
	}
	return s.Run(ctx, slices.Concat(l.Names, s.Flags, l.Flags, []string{"--"}, l.Args))
}

// resolve checks a verb's argument, and makes it mean the same outside the shell.
func (s *Shell) resolve(v verb, i int, arg string) (string, error) {
	switch place, isHDFS := v.place(i), address.IsHDFS(arg); {
	case arg == "":
		return "", usage.Errorf("an argument of %s is empty", v.name)
	case place == onHDFS && !isHDFS:
		return "", usage.Errorf("%s is not an hdfs:// URL", arg)
	case place == onDisk && (isHDFS || (arg == "-" && i == 0)):
		return "", usage.Errorf("%s is not a file on this machine", arg)
	case place == onDisk:
		return cmdline.ExpandHome(arg)
	case place != inRepository:
		return arg, nil
	case v.name == "rm" && (path.Base(arg) == "." || path.Base(arg) == ".."):
		return "", usage.Errorf("rm does not take %s; name what to remove", arg)
	}
	return s.absolute(arg), nil
}

func (s *Shell) absolute(arg string) string {
	whole := path.Join(s.dir, arg)
	if path.IsAbs(arg) {
		whole = path.Clean(arg)
	}
	if strings.HasSuffix(arg, "/") && whole != "/" {
		whole += "/"
	}
	return whole
}

// destination puts a source into a path that can hold it, as cp does.
func (s *Shell) destination(ctx context.Context, source, to string) (string, error) {
	at, err := s.catalog().FindSpot(ctx, to)
	if err != nil {
		return "", err
	} else if !at.IsFolder() && !at.IsDir() && !strings.HasSuffix(to, "/") {
		return to, nil
	}
	if !address.IsHDFS(source) {
		source, err = paths.Absolute(source)
	}
	return path.Join(to, path.Base(filepath.ToSlash(source))), err
}

func (s *Shell) catalog() catalog.Catalog { return catalog.Of((*repository.Repository)(s.Repository)) }
