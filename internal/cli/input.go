package cli

import (
	"errors"

	"github.com/casstor/casstor/internal/cli/console"
	"github.com/casstor/casstor/internal/fs/fsys"
)

// checkInput refuses a standard input that would pass for an empty one.
func (p *program) checkInput() error {
	if fsys.WasClosed(p.stdin) {
		return errors.New("standard input is closed; pipe something into it, or use </dev/null for no bytes")
	}
	return nil
}

// expectData is checkInput for a command that would otherwise wait without a word.
func (p *program) expectData() error {
	if console.IsTerminal(p.stdin) {
		p.console.Note("reading from the terminal; Ctrl-D ends it")
	}
	return p.checkInput()
}
