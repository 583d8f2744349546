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

func (c *console) canAsk() bool { return isTerminal(c.in) && isTerminal(c.file) }

// confirm asks whether to go on after a warning. With nobody at a terminal it goes on,
// because a script may have meant what it typed.
func (c *console) confirm(ctx context.Context, question string) error {
	if !c.canAsk() {
		return nil
	}
	c.endProgress()
	_, _ = fmt.Fprintf(c.file, "%s [y/N] ", display.Escape(question))
	answer, err := cancellable.Call(ctx, func() (string, error) {
		return bufio.NewReader(io.LimitReader(c.in, maxAnswerSize)).ReadString('\n')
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
