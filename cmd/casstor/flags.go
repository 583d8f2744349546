package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/usage"
)

func globalFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "repo", Aliases: []string{"r"}, Usage: "the repository's `LOCATION`: a directory or a cassandra:// URL (default: $CASSTOR_REPO, or $XDG_DATA_HOME/casstor)"},
		&cli.StringFlag{Name: "password-file", Usage: "read the password from `FILE` (default: $CASSTOR_PASSWORD, or ask)"},
		&cli.StringFlag{Name: "password-command", Usage: "take the password from the output of a shell `COMMAND`"},
		&cli.StringFlag{Name: "limit-upload", Usage: "write to the repository at `RATE` at most, such as 2MiB or 100Mbit a second"},
		&cli.StringFlag{Name: "limit-download", Usage: "read from the repository at `RATE` at most"},
		&cli.StringFlag{Name: "cache-dir", Usage: "keep what is read from a cluster in `DIR` (default: $XDG_CACHE_HOME/casstor)"},
		&cli.StringFlag{Name: "cache-size", Usage: "let the cache take `SIZE` at most, or 0 for none (default: 1GiB)"},
		switchFlag("json", "print the result as JSON"),
		switchFlag("quiet", "print no progress, notes or summary", "q"),
	}
}

func switchFlag(name, usage string, aliases ...string) cli.Flag {
	return &cli.BoolFlag{Name: name, Aliases: aliases, Usage: usage, DisableDefaultText: true}
}

// words is a flag that may be repeated. cli's own splits at commas and trims spaces.
type words []string

func (w *words) String() string { return "" }

func (w *words) Set(value string) error {
	*w = append(*w, value)
	return nil
}

func wordsFlag(name, usage string, values *[]string) cli.Flag {
	return &cli.GenericFlag{Name: name, Usage: usage + "; may be repeated", Value: (*words)(values)}
}

func onUsageError(c *cli.Context, err error, _ bool) error {
	flag, isUnknown := strings.CutPrefix(err.Error(), "flag provided but not defined: ")
	if !isUnknown {
		return usageError(c, "%v", err)
	}
	hint := suggestFlag(flag[1:], c.Command.Flags)
	if len(flag) > len("-x") { // the parser has dropped a dash
		flag = "-" + flag
	}
	return usageError(c, "%s has no flag %s%s", c.Command.Name, flag, hint)
}

func usageError(c *cli.Context, format string, args ...any) error {
	return usage.Errorf(`%s; see "%s --help"`, fmt.Sprintf(format, args...), c.Command.HelpName)
}

// wantArgs checks the number of arguments.
func wantArgs(c *cli.Context, least, most int) error {
	switch {
	case c.NArg() < least:
		return usageError(c, "%s needs %s", c.Command.Name, c.Command.ArgsUsage)
	case c.NArg() > most:
		return usageError(c, "the argument %q is one too many", c.Args().Get(most))
	}
	return nil
}
