package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/usage"
)

// line is a command line taken apart.
type line struct {
	// command is nil until a word names one.
	command *cli.Command
	names   []string
	flags   []string
	args    []string
	// unfinished is a last flag that lacks its value.
	unfinished string
}

func (l *line) choices(app *cli.App) []*cli.Command {
	if l.command == nil {
		return app.Commands
	}
	return l.command.Subcommands
}

func (l *line) knownFlags(app *cli.App) []cli.Flag {
	if len(l.choices(app)) > 0 {
		return app.Flags
	}
	return l.command.Flags
}

func (l *line) helpHint() string {
	return `see "` + strings.Join(slices.Concat([]string{"casstor"}, l.names, []string{"--help"}), " ") + `"`
}

// flagsFirst puts the flags between the command and its arguments. The parser
// stops at the first argument, and would take a later --dry-run for a name.
func flagsFirst(app *cli.App, words []string) ([]string, error) {
	l, err := takeApart(app, words)
	has := func(flags ...string) bool {
		return slices.ContainsFunc(flags, func(f string) bool { return slices.Contains(l.flags, f) })
	}
	switch {
	case err != nil:
		return nil, err
	case has("--help", "-help", "-h"):
		return append(l.names, "--help"), nil
	case l.unfinished != "":
		return nil, usage.Errorf("%s needs a value; %s", l.unfinished, l.helpHint())
	case l.command == nil && has("--version", "-version", "-v"):
		return []string{"--version"}, nil
	case len(l.choices(app)) > 0:
		return nil, usage.Errorf("a command is needed: %s; %s", strings.Join(commandNames(l.choices(app)), ", "), l.helpHint())
	}
	return slices.Concat(l.names, l.flags, []string{"--"}, l.args), nil
}

func takeApart(app *cli.App, words []string) (l line, err error) {
	for i := 0; i < len(words); i++ {
		switch word, choices := words[i], l.choices(app); {
		case word == "--":
			l.args = append(l.args, words[i+1:]...)
			return l, nil
		case len(word) > 1 && word[0] == '-':
			name, value, joined := strings.Cut(strings.TrimPrefix(word[1:], "-"), "=")
			flag := valueFlag(l.knownFlags(app), name)
			if flag == nil {
				l.flags = append(l.flags, word)
				continue
			}
			if !joined {
				if i++; i == len(words) {
					l.unfinished = word
					return l, nil
				}
				value = words[i]
			}
			l.flags = append(l.flags, "--"+flag.Names()[0]+"="+value)
		case len(choices) == 0:
			l.args = append(l.args, word)
		case word == "help":
			l.flags = append(l.flags, "--help")
		default:
			at := slices.IndexFunc(choices, func(c *cli.Command) bool { return c.HasName(word) })
			if at < 0 {
				return l, usage.Errorf("%q is not one of the commands %s; %s", word, strings.Join(commandNames(choices), ", "), l.helpHint())
			}
			l.command, l.names = choices[at], append(l.names, word)
		}
	}
	return l, nil
}

func valueFlag(flags []cli.Flag, name string) cli.Flag {
	for _, flag := range flags {
		if _, isSwitch := flag.(*cli.BoolFlag); !isSwitch && slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

func commandNames(commands []*cli.Command) (names []string) {
	for _, c := range commands {
		names = append(names, c.Name)
	}
	return names
}
