// Package help lays out the commands' help for the terminal's width.
package help

import (
	"cmp"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"
)

// IsRequest takes what cmdline.FlagsFirst returns.
func IsRequest(args []string) bool {
	return slices.Contains(args, "--help") && !slices.Contains(args, "--")
}

func Width(out *os.File) int {
	const narrowest, usual, widest = 40, 80, 120
	width, _, err := term.GetSize(int(out.Fd()))
	if err != nil || width == 0 {
		width, _ = strconv.Atoi(os.Getenv("COLUMNS"))
	}
	return min(max(cmp.Or(width, usual), narrowest), widest)
}

// Text describes the command with those names, or the program. The parser's own help
// knows no width.
func Text(app *cli.App, names []string, width int) string {
	c := &cli.Command{Usage: app.Usage, UsageText: app.UsageText, Description: app.Description, Subcommands: app.Commands, Flags: app.Flags}
	for _, name := range names {
		c = c.Command(name)
	}
	name := strings.Join(append([]string{app.Name}, names...), " ")
	flags, flagsTitle := append(slices.Clip(c.Flags), cli.HelpFlag), "OPTIONS"

	page := page{width: width}
	page.section("NAME")
	page.prose(name + " - " + c.Usage)
	page.section("USAGE")
	if c.Subcommands != nil {
		name += " COMMAND"
	}
	for synopsis := range strings.Lines(cmp.Or(c.UsageText, name+" [options] "+c.ArgsUsage)) {
		page.fill(margin, margin+"    ", strings.Fields(synopsis), "")
	}
	if len(names) == 0 {
		flags, flagsTitle = append(flags, cli.VersionFlag), "GLOBAL OPTIONS"
		page.section("VERSION")
		page.prose(app.Version)
	}
	page.section("DESCRIPTION")
	page.description(c.Description)
	if c.Subcommands != nil {
		page.section("COMMANDS")
		var commands []definition
		for _, sub := range c.Subcommands {
			commands = append(commands, definition{sub.Name, sub.Usage})
		}
		page.definitions(commands)
	}
	page.section(flagsTitle)
	options := make([]definition, len(flags))
	for i, f := range flags {
		options[i].term, options[i].meaning, _ = strings.Cut(f.String(), "\t")
	}
	page.definitions(options)
	return page.String()
}
