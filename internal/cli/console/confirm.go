package console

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

func (c *Console) CanAsk() bool { return IsTerminal(c.In) && IsTerminal(c.File) }

// Confirm asks whether to go on after a warning. With nobody at a terminal it goes on,
// because a script may have meant what it typed.
func (c *Console) Confirm(ctx context.Context, question string) error {
	if !c.CanAsk() {
		return nil
	}
	c.EndProgress()
	_, _ = fmt.Fprintf(c.File, "%s [y/N] ", display.Escape(question))
	answer, err := cancellable.Call(ctx, func() (string, error) {
		return bufio.NewReader(io.LimitReader(c.In, maxAnswerSize)).ReadString('\n')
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
