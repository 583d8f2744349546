package cli

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/help"
)

func TestHelpFitsAndIsWhole(t *testing.T) {
	app := newApp()
	check := func(name string, c *cli.Command) {
		for _, width := range []int{60, 80, 120} {
			text := help.Text(app, strings.Fields(name), width)
			for line := range strings.SplitSeq(text, "\n") {
				if len(line) > width {
					t.Errorf("at %d columns, help %s has %q", width, name, line)
				}
			}
			parts := []string{c.Usage, c.Description, c.UsageText}
			for _, flag := range c.Flags {
				parts = append(parts, flag.String())
			}
			joined := strings.Join(strings.Fields(strings.ReplaceAll(text, " \\\n", " ")), " ")
			for _, part := range parts {
				if !strings.Contains(joined, strings.Join(strings.Fields(part), " ")) {
					t.Errorf("at %d columns, help %s lacks %q", width, name, part)
				}
			}
		}
	}
	check("", &cli.Command{Usage: app.Usage, Description: app.Description, Flags: app.Flags})
	check("key", app.Command("key"))
	eachCommand(app.Commands, "", check)
}
