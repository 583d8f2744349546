package cli

import (
	"cmp"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/kballard/go-shellquote"
	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/testkit"
)

var update = flag.Bool("update", false, "rewrite docs/commands.md, and add what is new to testdata/interface.txt")

func newApp() *cli.App { return newProgram(nil, nil, nil).app() }

// eachCommand visits the commands that can be run, with their whole names.
func eachCommand(commands []*cli.Command, prefix string, visit func(name string, c *cli.Command)) {
	for _, c := range commands {
		if eachCommand(c.Subcommands, prefix+c.Name+" ", visit); c.Subcommands == nil {
			visit(prefix+c.Name, c)
		}
	}
}

func ownFlags(c *cli.Command) []cli.Flag {
	return slices.DeleteFunc(slices.Clone(c.Flags), func(f cli.Flag) bool { return cmdline.FindFlag(cmdline.GlobalFlags(), f.Names()[0]) != nil })
}

// The page is also the source of the man page.
func TestCommandsPageIsTheHelp(t *testing.T) {
	const path = "../../docs/commands.md"
	var page strings.Builder
	app := newApp()
	page.WriteString("# Commands\n\nThis page has what `casstor help COMMAND` prints.\n\n")
	describe(&page, app.UsageText, app.Description, cmdline.GlobalFlags())
	eachCommand(app.Commands, "", func(name string, c *cli.Command) {
		fmt.Fprintf(&page, "## %s\n\n%s%s.\n\n", name, strings.ToUpper(c.Usage[:1]), c.Usage[1:])
		describe(&page, cmp.Or(c.UsageText, strings.TrimSpace("casstor "+name+" [options] "+c.ArgsUsage)), c.Description, ownFlags(c))
	})
	want := strings.TrimSuffix(page.String(), "\n")
	if *update {
		testkit.Must(t, os.WriteFile(path, []byte(want), 0o644))
	}
	if string(testkit.Read(t, path)) != want {
		t.Errorf("%s differs from the help; run make generate", path)
	}
}

func describe(page io.StringWriter, synopsis, description string, flags []cli.Flag) {
	text := "```\n" + synopsis + "\n```\n\n"
	for paragraph := range strings.SplitSeq(description, "\n\n") {
		if strings.HasPrefix(paragraph, "Example") {
			_, examples, _ := strings.Cut(paragraph, "\n  ")
			paragraph = "```\n" + strings.ReplaceAll(examples, "\n  ", "\n") + "\n```"
		}
		text += paragraph + "\n\n"
	}
	for _, f := range flags {
		names, usage, _ := strings.Cut(f.String(), "\t")
		text += fmt.Sprintf("- `%s`: %s\n", names, usage)
	}
	if len(flags) > 0 {
		text += "\n"
	}
	_, _ = page.WriteString(text)
}

func TestExamplesInTheHelpParse(t *testing.T) {
	eachCommand(newApp().Commands, "", func(name string, c *cli.Command) {
		examples := regexp.MustCompile(`(?m)(?:^  |[|;&] |<\()casstor ([^|;&>)\n]*)`).FindAllStringSubmatch(c.Description, -1)
		if examples == nil {
			t.Errorf("%s has no example", name)
		}
		for _, example := range examples {
			app := newApp()
			eachCommand(app.Commands, "", func(_ string, c *cli.Command) { c.Action = func(*cli.Context) error { return nil } })
			words, err := shellquote.Split(example[1])
			if err == nil {
				words, err = cmdline.FlagsFirst(app, words)
			}
			if err = cmp.Or(err, app.Run(append([]string{"casstor"}, words...))); err != nil {
				t.Errorf("casstor %s: %v", example[1], err)
			}
		}
	})
}

func TestManualHasEveryJSONField(t *testing.T) {
	page := string(testkit.Read(t, "../../docs/json.md"))
	fields := regexp.MustCompile(`(?m)^json .*\.(\w+)\S* \w+$`).FindAllStringSubmatch(string(testkit.Read(t, "../../testdata/interface.txt")), -1)
	if fields == nil {
		t.Fatal("testdata/interface.txt lists no fields")
	}
	for _, field := range fields {
		if !strings.Contains(page, "`"+field[1]+"`") {
			t.Errorf("docs/json.md lacks the field of %q", field[0])
		}
	}
}
