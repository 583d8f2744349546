// Package cmdline takes a command line apart, and says what is wrong with it.
package cmdline

import (
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/usage"
)

// Line is a command line taken apart.
type Line struct {
	// Command is nil until a word names one.
	Command *cli.Command
	Names   []string
	Flags   []string
	Args    []string
	// loose means that some argument did not stand after a "--".
	loose bool
	// Unfinished is a flag that lacks its value.
	Unfinished string
}

func (l *Line) Choices(app *cli.App) []*cli.Command {
	if l.Command == nil {
		return app.Commands
	}
	return l.Command.Subcommands
}

func (l *Line) KnownFlags(app *cli.App) []cli.Flag {
	if len(l.Choices(app)) > 0 {
		return app.Flags
	}
	return l.Command.Flags
}

func (l *Line) helpHint() string {
	return `see "` + strings.Join(slices.Concat([]string{"casstor"}, l.Names, []string{"--help"}), " ") + `"`
}

// FlagsFirst puts the flags between the command and its arguments. The parser
// stops at the first argument, and would take a later --dry-run for a name.
func FlagsFirst(app *cli.App, words []string) ([]string, error) {
	l, err := Parse(app, words)
	has := func(flags ...string) bool {
		return slices.ContainsFunc(flags, func(f string) bool { return slices.Contains(l.Flags, f) })
	}
	switch {
	case err != nil:
		return nil, err
	case l.loose && slices.ContainsFunc(l.Flags, func(f string) bool { return strings.HasPrefix(f, "--command=") }):
		// Or the program's flags would be taken for casstor's, and its -h for success.
		return nil, usage.Errorf("with --command, write -- before the program; %s", l.helpHint())
	case has("--help", "-help", "-h"):
		return append(l.Names, "--help"), nil
	case l.Unfinished != "":
		return nil, usage.Errorf("%s needs a value (join it with = if it looks like a flag); %s", l.Unfinished, l.helpHint())
	case l.Command == nil && has("--version", "-version", "-v"):
		return []string{"--version"}, nil
	case len(l.Choices(app)) > 0:
		return nil, usage.Errorf("a command is needed: %s; %s", strings.Join(CommandNames(l.Choices(app)), ", "), l.helpHint())
	}
	return slices.Concat(l.Names, l.Flags, []string{"--"}, l.Args), nil
}

func Parse(app *cli.App, words []string) (l Line, err error) {
	defer l.readSizeFlag()
	for i := 0; i < len(words); i++ {
		switch word, choices := words[i], l.Choices(app); {
		case word == "--":
			l.Args = append(l.Args, words[i+1:]...)
			return l, nil
		case len(word) > 1 && word[0] == '-':
			if l.addFlag(l.KnownFlags(app), word, words[i+1:]) {
				i++
			}
			if l.Unfinished != "" {
				return l, nil
			}
		case len(choices) == 0:
			l.Args, l.loose = append(l.Args, word), true
		case word == "help":
			l.Flags = append(l.Flags, "--help")
		default:
			at := slices.IndexFunc(choices, func(c *cli.Command) bool { return c.HasName(word) })
			if ours := commandFor(word); at < 0 && l.Command == nil && ours != "" {
				return l, usage.Errorf(`%q is called %q here; see "casstor %[2]s --help"`, word, ours)
			} else if at < 0 && l.Command == nil && (word == "unlock" || word == "break-lock") {
				return l, usage.Errorf(`%q is not needed here: what a killed command held is released by itself; "casstor status" shows whether one is at work`, word)
			} else if at < 0 {
				return l, l.unknownCommand(app, word)
			}
			l.Command, l.Names = choices[at], append(l.Names, word)
		}
	}
	return l, nil
}

// unknownCommand blames a mistyped flag if there is one, since word is then its value, and
// may be a secret.
func (l *Line) unknownCommand(app *cli.App, word string) error {
	names := CommandNames(l.Choices(app))
	hint := Suggest(word, "", names)
	for _, flag := range l.Flags {
		typed, _, _ := strings.Cut(flag, "=")
		if name := strings.TrimLeft(typed, "-"); hint == "" && FindFlag(app.Flags, name) == nil && !slices.Contains(cli.HelpFlag.Names(), name) {
			return usage.Errorf("there is no flag %s before the command%s; %s", typed, suggestFlag(name, app.Flags), l.helpHint())
		}
	}
	return usage.Errorf("%q is not one of the commands %s%s; %s", word, strings.Join(names, ", "), hint, l.helpHint())
}

// HumanFlag is the flag of ls that -h may stand for.
const HumanFlag = "human-readable"

// readSizeFlag gives -h the meaning that it has in ls -lh. Without another of the
// command's own flags it asks for help.
func (l *Line) readSizeFlag() {
	if l.Command == nil || FindFlag(l.Command.Flags, HumanFlag) == nil {
		return
	}
	hasOwn := slices.ContainsFunc(l.Flags, func(flag string) bool {
		name := strings.TrimLeft(flag, "-")
		return FindFlag(l.Command.Flags, name) != nil && FindFlag(GlobalFlags(), name) == nil
	})
	for i, flag := range l.Flags {
		if flag == "-h" && hasOwn {
			l.Flags[i] = "--" + HumanFlag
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
func (l *Line) addFlag(known []cli.Flag, word string, next []string) bool {
	name, value, joined := strings.Cut(strings.TrimPrefix(word[1:], "-"), "=")
	flag := FindFlag(known, name)
	if flag == nil && word[1] != '-' && isGroup(known, name) {
		l.Flags = append(l.Flags, word[:2])
		return l.addFlag(known, "-"+word[2:], next)
	}
	if !TakesValue(flag) {
		l.Flags = append(l.Flags, word)
		return false
	}
	if !joined {
		// After an unset variable the next word may be --dry-run, which must not get lost.
		if len(next) == 0 || strings.HasPrefix(next[0], "--") || (strings.HasPrefix(next[0], "-") && FindFlag(known, next[0][1:]) != nil) {
			l.Unfinished = word
			return false
		}
		value = next[0]
	}
	l.Flags = append(l.Flags, "--"+flag.Names()[0]+"="+value)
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
		return FindFlag(known, HumanFlag) != nil && FindFlag(known, letters[1:2]) != nil
	}
	first := FindFlag(known, letters[:1])
	return first != nil && !TakesValue(first)
}

func FindFlag(flags []cli.Flag, name string) cli.Flag {
	for _, flag := range flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

func TakesValue(flag cli.Flag) bool {
	switch f := flag.(type) {
	case nil, *cli.BoolFlag:
		return false
	case *cli.GenericFlag:
		_, isOptional := f.Value.(interface{ IsBoolFlag() bool })
		return !isOptional
	}
	return true
}

func CommandNames(commands []*cli.Command) (names []string) {
	for _, c := range commands {
		names = append(names, c.Name)
	}
	return names
}

// ExpandHome replaces a leading ~, where no shell has.
func ExpandHome(arg string) (string, error) {
	if arg != "~" && !strings.HasPrefix(arg, "~/") {
		return arg, nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return arg, err
	}
	return home + arg[1:], nil
}
