package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/display"
)

const maxAnswerSize = 1 << 10

var errDeclined = errors.New("nothing was changed")

func (p *program) canAsk() bool { return isTerminal(p.stdin) && isTerminal(p.console.file) }

// confirm asks whether to go on after a warning. With nobody at a terminal it goes on,
// because a script may have meant what it typed.
func (p *program) confirm(ctx context.Context, question string) error {
	if !p.canAsk() {
		return nil
	}
	p.console.endProgress()
	_, _ = fmt.Fprintf(p.console.file, "%s [y/N] ", display.Escape(question))
	answer, err := cancellable.Call(ctx, func() (string, error) {
		return bufio.NewReader(io.LimitReader(p.stdin, maxAnswerSize)).ReadString('\n')
	})
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("read the answer: %w", err)
	}
	switch strings.ToLower(strings.TrimSpace(answer)) {
	case "y", "yes":
		return nil
	}
	return errDeclined
}
