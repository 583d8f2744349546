package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/console"
	"github.com/casstor/casstor/internal/environ"
	"github.com/casstor/casstor/internal/textfile"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// password has no text if the user gave none.
type password struct {
	text string
	// source names the file or output whose first line it is, and hasMore tells that others follow.
	source  string
	hasMore bool
}

// givenPassword returns the usual password.
func (p *program) givenPassword(c *cli.Context) (password, error) {
	if p.given == nil {
		given, err := passwordFrom(c, "", "CASSTOR_PASSWORD")
		if err != nil {
			return password{}, err
		}
		p.given = &given
	}
	return *p.given, nil
}

func passwordFrom(c *cli.Context, flagPrefix, variable string) (password, error) {
	switch file, command := flagPrefix+"password-file", flagPrefix+"password-command"; {
	case c.IsSet(file) && c.IsSet(command):
		return password{}, cmdline.UsageError(c, "--%s and --%s exclude each other", file, command)
	case c.IsSet(file):
		return readPasswordFile(c.String(file))
	case c.IsSet(command):
		return runPasswordCommand(c.Context, c.String(command))
	}
	return password{text: os.Getenv(variable)}, nil
}

func readPasswordFile(path string) (password, error) {
	lines, err := textfile.ReadLines(path)
	if err != nil {
		return password{}, fmt.Errorf("read the password file: %w", err)
	}
	found, err := passwordIn(lines, path)
	if err != nil {
		err = fmt.Errorf("read the password file: %s: %w", path, err)
	}
	return found, err
}

func passwordIn(lines []string, source string) (password, error) {
	text, err := textfile.Secret(lines)
	return password{text: text, source: source, hasMore: textfile.CountText(lines) > 1}, err
}

func runPasswordCommand(ctx context.Context, command string) (password, error) {
	const source = "the output of the password command"
	shell := environ.Shell(ctx, command)
	// Standard input may be the data to store, so only a terminal is passed on.
	if shell.Stderr = os.Stderr; console.IsTerminal(os.Stdin) {
		shell.Stdin = os.Stdin
	}
	var lines []string
	var err error
	if failure := environ.Output(ctx, shell, func(r io.Reader) { lines, err = textfile.ReadAll(r, source) }); err != nil {
		return password{}, cmp.Or(ctx.Err(), err)
	} else if failure != nil {
		return password{}, fmt.Errorf("the password command failed: %w", failure)
	}
	found, err := passwordIn(lines, source)
	if err != nil {
		err = fmt.Errorf("%s is of no use: %w", source, err)
	}
	return found, err
}

// weakness says why anyone could guess the password, or returns "".
func (secret password) weakness() string {
	if header := textfile.Header(secret.text, secret.hasMore); secret.source != "" && header != "" {
		return fmt.Sprintf("only the first line of %s is the password, and that is %s, which anyone can guess", secret.source, header)
	}
	return ""
}

// checkNewPassword comes before a password is made to open a repository.
func (p *program) checkNewPassword(secret password) error {
	if weakness := secret.weakness(); weakness != "" {
		return usage.Errorf(`%s; put a password alone on the first line, such as "openssl rand -base64 32" prints`, weakness)
	}
	if secret.hasMore {
		p.console.Warn(fmt.Sprintf("only the first line of %s is the password; the other lines protect nothing", secret.source))
	}
	return nil
}

func (p *program) warnOfGuessablePassword(secret password, opened *repo.Repository) {
	if weakness := secret.weakness(); weakness != "" && opened.Encrypted() {
		p.console.Warn(weakness + `; change it with "casstor key passwd"`)
	}
}
