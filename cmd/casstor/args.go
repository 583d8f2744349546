package main

import (
	"os"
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
	// loose means that some argument did not stand after a "--".
	loose bool
	// unfinished is a flag that lacks its value.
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
	case l.loose && slices.ContainsFunc(l.flags, func(f string) bool { return strings.HasPrefix(f, "--command=") }):
		// Or the program's flags would be taken for casstor's, and its -h for success.
		return nil, usage.Errorf("with --command, write -- before the program; %s", l.helpHint())
	case has("--help", "-help", "-h"):
		return append(l.names, "--help"), nil
	case l.unfinished != "":
		return nil, usage.Errorf("%s needs a value (join it with = if it looks like a flag); %s", l.unfinished, l.helpHint())
	case l.command == nil && has("--version", "-version", "-v"):
		return []string{"--version"}, nil
	case len(l.choices(app)) > 0:
		return nil, usage.Errorf("a command is needed: %s; %s", strings.Join(commandNames(l.choices(app)), ", "), l.helpHint())
	}
	return slices.Concat(l.names, l.flags, []string{"--"}, l.args), nil
}

func takeApart(app *cli.App, words []string) (l line, err error) {
	defer l.readSizeFlag()
	for i := 0; i < len(words); i++ {
		switch word, choices := words[i], l.choices(app); {
		case word == "--":
			l.args = append(l.args, words[i+1:]...)
			return l, nil
		case len(word) > 1 && word[0] == '-':
			if l.addFlag(l.knownFlags(app), word, words[i+1:]) {
				i++
			}
			if l.unfinished != "" {
				return l, nil
			}
		case len(choices) == 0:
			l.args, l.loose = append(l.args, word), true
		case word == "help":
			l.flags = append(l.flags, "--help")
		default:
			at := slices.IndexFunc(choices, func(c *cli.Command) bool { return c.HasName(word) })
			if ours := commandFor(word); at < 0 && l.command == nil && ours != "" {
				return l, usage.Errorf(`%q is called %q here; see "casstor %[2]s --help"`, word, ours)
			} else if at < 0 {
				return l, l.unknownCommand(app, word)
			}
			l.command, l.names = choices[at], append(l.names, word)
		}
	}
	return l, nil
}

// unknownCommand blames a mistyped flag if there is one, since word is then its value, and
// may be a secret.
func (l *line) unknownCommand(app *cli.App, word string) error {
	names := commandNames(l.choices(app))
	hint := suggest(word, "", names)
	for _, flag := range l.flags {
		typed, _, _ := strings.Cut(flag, "=")
		if name := strings.TrimLeft(typed, "-"); hint == "" && findFlag(app.Flags, name) == nil && !slices.Contains(cli.HelpFlag.Names(), name) {
			return usage.Errorf("there is no flag %s before the command%s; %s", typed, suggestFlag(name, app.Flags), l.helpHint())
		}
	}
	return usage.Errorf("%q is not one of the commands %s%s; %s", word, strings.Join(names, ", "), hint, l.helpHint())
}

// readSizeFlag gives -h the meaning that it has in ls -lh. Without another of the
// command's own flags it asks for help.
func (l *line) readSizeFlag() {
	if l.command == nil || findFlag(l.command.Flags, humanFlag) == nil {
		return
	}
	hasOwn := slices.ContainsFunc(l.flags, func(flag string) bool {
		name := strings.TrimLeft(flag, "-")
		return findFlag(l.command.Flags, name) != nil && findFlag(globalFlags(), name) == nil
	})
	for i, flag := range l.flags {
		if flag == "-h" && hasOwn {
			l.flags[i] = "--" + humanFlag
		}
	}
}

// commandFor translates the commands of other backup tools.
func commandFor(word string) string {
	return map[string]string{
		"backup": "store", "create": "store", "extract": "restore", "snapshots": "versions", "list": "ls", "dump": "cat",
		"delete": "rm", "prune": "gc", "compact": "gc", "verify": "check", "info": "stats",
	}[word]
}

// addFlag reports whether the flag took the next word as its value.
func (l *line) addFlag(known []cli.Flag, word string, next []string) bool {
	name, value, joined := strings.Cut(strings.TrimPrefix(word[1:], "-"), "=")
	flag := findFlag(known, name)
	if flag == nil && word[1] != '-' && isGroup(known, name) {
		l.flags = append(l.flags, word[:2])
		return l.addFlag(known, "-"+word[2:], next)
	}
	if !takesValue(flag) {
		l.flags = append(l.flags, word)
		return false
	}
	if !joined {
		// After an unset variable the next word may be --dry-run, which must not get lost.
		if len(next) == 0 || strings.HasPrefix(next[0], "--") || (strings.HasPrefix(next[0], "-") && findFlag(known, next[0][1:]) != nil) {
			l.unfinished = word
			return false
		}
		value = next[0]
	}
	l.flags = append(l.flags, "--"+flag.Names()[0]+"="+value)
	return !joined
}

// maxGroup is the most one-letter flags that one word may hold, as in -lR.
const maxGroup = 4

// isGroup reports whether letters are a switch, and then further flags.
func isGroup(known []cli.Flag, letters string) bool {
	if len(letters) < 2 || len(letters) > maxGroup {
		return false
	}
	if letters[0] == 'h' { // only as in ls -hl, or a mistyped word would show help and pass for a success
		return findFlag(known, humanFlag) != nil && findFlag(known, letters[1:2]) != nil
	}
	first := findFlag(known, letters[:1])
	return first != nil && !takesValue(first)
}

func findFlag(flags []cli.Flag, name string) cli.Flag {
	for _, flag := range flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

func takesValue(flag cli.Flag) bool {
	switch f := flag.(type) {
	case nil, *cli.BoolFlag:
		return false
	case *cli.GenericFlag:
		_, isOptional := f.Value.(interface{ IsBoolFlag() bool })
		return !isOptional
	}
	return true
}

func commandNames(commands []*cli.Command) (names []string) {
	for _, c := range commands {
		names = append(names, c.Name)
	}
	return names
}

// expandHome replaces a leading ~, where no shell has.
func expandHome(arg string) (string, error) {
	if arg != "~" && !strings.HasPrefix(arg, "~/") {
		return arg, nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return arg, err
	}
	return home + arg[1:], nil
}
