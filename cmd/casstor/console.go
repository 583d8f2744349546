package main

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

// console is standard error: messages, questions, and on a terminal a progress bar below them.
type console struct {
	// in gives the answers.
	in    *os.File
	file  *os.File
	quiet bool

	mu    sync.Mutex
	bar   *progressbar.ProgressBar
	total int64
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// say prints a message even when quiet.
func (c *console) say(message string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.erase()
	_, _ = fmt.Fprintln(c.file, "casstor:", display.Escape(message))
}

func (c *console) note(message string) {
	if !c.quiet {
		c.say(message)
	}
}

// warn speaks even when quiet: an old script must hear that it may be doing harm.
func (c *console) warn(message string) { c.say("warning: " + message) }

func (c *console) erase() {
	if c.bar != nil {
		_, _ = fmt.Fprint(c.file, "\r\x1b[K")
	}
}

func (c *console) messages() repo.Events {
	return repo.Events{Note: c.note, Warning: c.warn, Problem: func(path string, err error) { c.say(path + ": " + err.Error()) }}
}

// events shows a run's events under a verb such as "storing", until endProgress.
func (c *console) events(verb string) repo.Events {
	events := c.messages()
	if !c.quiet && isTerminal(c.file) && os.Getenv("TERM") != "dumb" {
		events.Progress = func(done, total int64) { c.progress(verb, done, total) }
	}
	return events
}

func (c *console) progress(verb string, done, total int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case done == 0 && total <= 0:
		return // the source may be asking the user something
	case total <= 0:
		total = -1 // a spinner
	default:
		done = min(done, total-1) // a full bar would stop drawing
	}
	if c.bar == nil || total != c.total {
		c.erase()
		c.total, c.bar = total, progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(c.file), progressbar.OptionSetDescription(verb), progressbar.OptionSetWidth(20),
			progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionUseIECUnits(true),
			progressbar.OptionUseANSICodes(true), progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionSpinnerType(9),
			progressbar.OptionSetPredictTime(true))
	}
	_ = c.bar.Set64(done)
	_, _ = fmt.Fprint(c.file, "\x1b[K")
}

func (c *console) endProgress() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.erase()
	c.bar = nil
}

// errInterrupted ends a command that the user has stopped.
var errInterrupted = errors.New("interrupted")
