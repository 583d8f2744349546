package main

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/creack/pty"
	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/testkit"
)

func TestHelpFitsAndIsWhole(t *testing.T) {
	app := newApp()
	check := func(name string, c *cli.Command) {
		for _, width := range []int{60, 80, 120} {
			text := helpText(app, strings.Fields(name), width)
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

func TestHelpTakesTheTerminalsWidth(t *testing.T) {
	command := casstor(t, "unused", "help", "init")
	screen, err := pty.StartWithSize(command, &pty.Winsize{Rows: 24, Cols: 64})
	testkit.Must(t, err)
	defer func() { _ = screen.Close() }()
	shown, _ := io.ReadAll(screen) // a terminal ends with an error
	wantExit(t, command, 0)
	widest := slices.MaxFunc(strings.Split(string(shown), "\r\n"), func(a, b string) int { return len(a) - len(b) })
	if len(widest) > 64 || len(widest) < 56 {
		t.Errorf("the widest line is %q", widest)
	}
}
