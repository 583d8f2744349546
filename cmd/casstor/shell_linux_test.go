package main

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/testkit"
)

func TestShellOnATerminal(t *testing.T) {
	where, pipe := filepath.Join(t.TempDir(), "repo"), filepath.Join(t.TempDir(), "pipe")
	testkit.Must(t, syscall.Mkfifo(pipe, 0o600))
	output(t, casstor(t, where, "init"))
	output(t, casstor(t, where, "mkdir", "tax returns/2025", "tax returns/2026"))
	command := casstor(t, where, "shell")
	screen := onTerminal(t, command)
	press := func(keys, answer string) {
		t.Helper()
		screen.answer("> ", keys)
		screen.shown = ""
		screen.await(answer)
		_, screen.shown, _ = strings.Cut(screen.shown, answer)
	}
	press("cd t\t\r", "casstor:/tax returns")
	press("ls \t\t", "2025/  2026/")
	press("\x03newf\tnote kept\r", "\r\n")
	press("cat nothing\r", "was not found")
	press("\x1b[A\x7f\x7f\x7f\x7f\t\r", "\nkept")

	// Ctrl-C ends a command that waits, and not the shell.
	press("append "+pipe+" note\r", "\r\n")
	for !screen.echoes() {
		time.Sleep(time.Millisecond)
	}
	_, err := screen.WriteString("\x03")
	testkit.Must(t, err)
	screen.await("interrupted")
	_, screen.shown, _ = strings.Cut(screen.shown, "interrupted")
	press("\x04", "\n")
	wantExit(t, command, 0)
}
