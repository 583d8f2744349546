package shell

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync"

	"golang.org/x/term"

	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/cli/console"
	"github.com/casstor/casstor/internal/display"
)

// interact goes on after errors. Ctrl-C ends a command or clears the line, and not the shell.
func (s *Shell) interact(ctx context.Context) error {
	signal.Reset(os.Interrupt)
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt)
	defer signal.Stop(interrupts)

	screen := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{keyboard{s.Stdin}, s.Console.File}, "")
	screen.AutoCompleteCallback = func(line string, at int, key rune) (string, int, bool) {
		if key != '\t' {
			return "", 0, false
		}
		added, choices := s.suggest(ctx, line[:at])
		if added == "" && len(choices) > 1 {
			_, _ = fmt.Fprintln(screen, strings.Join(choices, "  "))
		}
		return line[:at] + added + line[at:], at + len(added), true
	}
	for !s.ended {
		text, err := s.readLine(ctx, screen)
		if errors.Is(err, io.EOF) {
			_, _ = fmt.Fprintln(s.Console.File)
			return nil
		} else if err != nil {
			return err
		}
		if err := s.executeUntil(ctx, interrupts, text); err != nil {
			s.Report(err)
		}
	}
	return nil
}

func (s *Shell) executeUntil(outer context.Context, interrupts <-chan os.Signal, text string) error {
	ctx, cancel := context.WithCancel(outer)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel()
	watcher.Go(func() {
		select {
		case <-interrupts:
			cancel()
		case <-ctx.Done():
		}
	})
	err := s.execute(ctx, text)
	if err != nil && ctx.Err() != nil {
		return console.ErrInterrupted
	}
	return err
}

func (s *Shell) readLine(ctx context.Context, screen *term.Terminal) (string, error) {
	fd := int(s.Stdin.Fd())
	state, err := term.MakeRaw(fd)
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(fd, state) }()
	if width, height, err := term.GetSize(fd); err == nil && width > 0 {
		_ = screen.SetSize(width, height)
		// These wrap only if the last output left its line unfinished.
		_, _ = fmt.Fprint(s.Console.File, strings.Repeat(" ", width), "\r")
	}
	screen.SetPrompt("casstor:" + display.Name(s.dir) + "> ")
	return cancellable.Call(ctx, screen.ReadLine)
}

// keyboard turns Ctrl-C, which the line editor takes for the end, into clearing the line.
type keyboard struct{ io.Reader }

func (k keyboard) Read(p []byte) (int, error) {
	const ctrlC, toEndAndErase = "\x03", "\x05\x15"
	n, err := k.Reader.Read(p[:(len(p)+1)/2])
	return copy(p, strings.ReplaceAll(string(p[:n]), ctrlC, toEndAndErase)), err
}
