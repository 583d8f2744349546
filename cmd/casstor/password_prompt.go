package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/casstor/casstor/internal/cancellable"
)

// askNew asks twice, since a typing mistake would lock the user out.
func (c *console) askNew(ctx context.Context) (string, error) {
	password, err := c.ask(ctx, "New password")
	if err != nil {
		return "", err
	}
	again, err := c.ask(ctx, "The same again")
	if err == nil && again != password {
		err = errors.New("the two passwords differ")
	}
	return password, err
}

var errNoTerminal = errors.New("a password is needed, and there is no terminal to ask on")

func (c *console) ask(ctx context.Context, prompt string) (string, error) {
	keyboard, err := c.in, error(nil)
	if !isTerminal(keyboard) {
		if !isTerminal(c.file) {
			return "", errNoTerminal
		}
		if keyboard, err = os.Open("/dev/tty"); err != nil {
			return "", errNoTerminal
		}
		defer func() { _ = keyboard.Close() }()
	}
	fd := int(keyboard.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	_, _ = fmt.Fprintf(c.file, "%s: ", prompt)
	defer func() { _, _ = fmt.Fprintln(c.file) }()
	typed, err := cancellable.Call(ctx, func() ([]byte, error) { return term.ReadPassword(fd) })
	if err != nil {
		_ = term.Restore(fd, state) // or Ctrl-C would leave the echo off
		return "", fmt.Errorf("read the password: %w", err)
	}
	if strings.TrimSpace(string(typed)) == "" {
		return "", errors.New("the password is empty")
	}
	return string(typed), nil
}
