package cli

import (
	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/completion"
)

func (p *program) completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		Usage:     "print a script that completes commands, flags and names",
		ArgsUsage: "bash|zsh|fish",
		Description: `Examples:
  source <(casstor completion bash)
  source <(casstor completion zsh)
  casstor completion fish > ~/.config/fish/completions/casstor.fish`,
		Action: func(c *cli.Context) error {
			script := completion.Scripts()[c.Args().First()]
			if script == "" || c.NArg() != 1 {
				return cmdline.UsageError(c, "completion needs one of bash, zsh and fish")
			}
			p.printf("%s", script)
			return nil
		},
	}
}
