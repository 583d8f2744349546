package main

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

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/textfile"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// shell is one session with an open repository.
type shell struct {
	opened  *repo.Repository
	stdin   *os.File
	out     *bufio.Writer
	console *console
	// app describes the program's commands, run runs one on the open repository, and
	// report shows an error after which the session goes on.
	app    func() *cli.App
	run    func(ctx context.Context, args []string) error
	report func(error)
	// flags go to every command.
	flags []string

	// dir is the working folder or directory, from the top.
	dir   string
	ended bool
}

// serve runs commands until standard input ends, or one of them is "exit".
func (s *shell) serve(ctx context.Context) error {
	s.dir = "/"
	if isTerminal(s.stdin) {
		return s.converse(ctx)
	}
	return s.runScript(ctx)
}

func (s *shell) runScript(ctx context.Context) error {
	number := 0
	for text, err := range textfile.Stream(s.stdin) {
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

func (s *shell) execute(ctx context.Context, text string) error {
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
	return errors.Join(v.builtin(s, ctx, words[1:]), s.out.Flush())
}

// delegate runs a command of the program, with its paths made whole.
func (s *shell) delegate(ctx context.Context, v verb, words []string) error {
	app := s.app()
	l, err := takeApart(app, append([]string{v.command}, words...))
	if err != nil {
		return err
	}
	for _, flag := range l.flags {
		name, _, _ := strings.Cut(strings.TrimLeft(flag, "-"), "=")
		isGlobal := slices.ContainsFunc(globalFlags(), func(f cli.Flag) bool { return f.Names()[0] == name })
		if (isGlobal && name != "json" && name != "quiet") || name == "command" {
			return usage.Errorf("--%s cannot be given inside the shell", name)
		}
	}
	if l.unfinished != "" || slices.Contains(l.flags, "--help") || slices.Contains(l.flags, "-h") {
		return s.run(ctx, append([]string{v.command}, words...))
	}
	if len(l.args) < v.least {
		return v.usageError()
	} else if len(l.args) < len(v.places) && !v.repeats() {
		l.args = append(l.args, ".")
	}
	for i := range l.args {
		if l.args[i], err = s.complement(v, i, l.args[i]); err != nil {
			return err
		}
	}
	if v.command == "store" && len(l.args) == 2 {
		if l.args[1], err = s.destination(ctx, l.args[0], l.args[1]); err != nil {
			return err
		}
	}
	return s.run(ctx, slices.Concat(l.names, s.flags, l.flags, []string{"--"}, l.args))
}

// complement checks a verb's argument, and makes it mean the same outside the shell.
func (s *shell) complement(v verb, i int, arg string) (string, error) {
	switch place, isHDFS := v.place(i), hdfs.IsURL(arg); {
	case arg == "":
		return "", usage.Errorf("an argument of %s is empty", v.name)
	case place == onHDFS && !isHDFS:
		return "", usage.Errorf("%s is not an hdfs:// URL", arg)
	case place == onDisk && (isHDFS || (arg == "-" && i == 0)):
		return "", usage.Errorf("%s is not a file on this machine", arg)
	case place == onDisk:
		return expandHome(arg)
	case place != inRepository:
		return arg, nil
	case v.name == "rm" && (path.Base(arg) == "." || path.Base(arg) == ".."):
		return "", usage.Errorf("rm does not take %s; name what to remove", arg)
	}
	return s.absolute(arg), nil
}

func (s *shell) absolute(arg string) string {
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
func (s *shell) destination(ctx context.Context, source, to string) (string, error) {
	at, err := s.catalog().FindSpot(ctx, to)
	if err != nil {
		return "", err
	} else if !at.IsFolder() && !at.IsDir() && !strings.HasSuffix(to, "/") {
		return to, nil
	}
	if !hdfs.IsURL(source) {
		source, err = paths.Absolute(source)
	}
	return path.Join(to, path.Base(filepath.ToSlash(source))), err
}

func (s *shell) catalog() catalog.Catalog { return catalog.Of((*repository.Repository)(s.opened)) }
