package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/backend/served"
	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/cli/console"
	"github.com/casstor/casstor/internal/cli/jobfile"
	"github.com/casstor/casstor/internal/cli/jobs"
	"github.com/casstor/casstor/internal/cli/memory"
	"github.com/casstor/casstor/repo"
)

// stepGrace is how long a step that is told to stop may keep the after hooks waiting.
const stepGrace = 10 * time.Second

// secrets open a repository. They reach a command in memory, where no other program sees them.
type secrets struct {
	password password
	token    string
}

// jobSteps runs the steps of jobs as the commands that they are.
type jobSteps struct {
	p *program
	// usual and flags come from the command line, for repositories that have none of their own.
	// A copy's destination gets its source's password instead.
	usual secrets
	flags []string
	known map[*jobfile.Repository]secrets
}

// newJobSteps comes before the working directory changes.
func (p *program) newJobSteps(c *cli.Context) (*jobSteps, error) {
	options, err := p.linkOptions(c)
	if err != nil {
		return nil, err
	}
	s := &jobSteps{p: p, usual: secrets{token: options.Token}, known: map[*jobfile.Repository]secrets{}}
	if !c.Bool("dry-run") {
		if s.usual.password, err = p.givenPassword(c); err != nil {
			return nil, err
		}
	}
	for _, name := range []string{"json", "quiet", "limit-upload", "limit-download", "cache-size"} {
		if c.IsSet(name) {
			s.flags = append(s.flags, "--"+name+"="+c.String(name))
		}
	}
	if c.IsSet("cache-dir") {
		dir, err := filepath.Abs(options.CacheDir)
		if err != nil {
			return nil, err
		}
		s.flags = append(s.flags, "--cache-dir="+dir)
	}
	return s, nil
}

// secretsOf reads them when they are first needed, since a hook may have to make them.
func (s *jobSteps) secretsOf(ctx context.Context, r *jobfile.Repository) (secrets, error) {
	if found, isKnown := s.known[r]; isKnown {
		return found, nil
	}
	found, err := cancellable.Call(ctx, func() (secrets, error) { return readSecrets(ctx, r) })
	if err != nil {
		return found, fmt.Errorf("the repository %s: %w", r.Name, err)
	}
	found.token = cmp.Or(found.token, s.usual.token)
	s.known[r] = found
	return found, nil
}

func readSecrets(ctx context.Context, r *jobfile.Repository) (found secrets, err error) {
	switch {
	case r.Password.File != "":
		found.password, err = readPasswordFile(r.Password.File)
	case r.Password.Command != "":
		found.password, err = runPasswordCommand(ctx, r.Password.Command)
	}
	switch {
	case err != nil:
	case r.Token.File != "":
		found.token, err = served.ReadToken(r.Token.File)
	case r.Token.Command != "":
		var line password
		if line, err = runPasswordCommand(ctx, r.Token.Command); err != nil {
			err = fmt.Errorf("token-command: %w", err)
		}
		found.token = line.text
	}
	return found, err
}

func (s *jobSteps) run(ctx context.Context, in *jobfile.Repository, step jobs.Step) (json.RawMessage, error) {
	own, err := s.secretsOf(ctx, in)
	if err != nil {
		return nil, err
	}
	if own.password.text == "" {
		own.password = s.usual.password
	}
	// Without input, no question is asked that the timer's run would not get.
	nothing, err := os.Open(os.DevNull)
	if err != nil {
		return nil, err
	}
	defer func() { _ = nothing.Close() }()
	var output bytes.Buffer
	command := newProgram(nothing, s.p.stdout, s.p.console.File)
	command.out, command.given, command.token = bufio.NewWriter(&output), &own.password, own.token
	command.console.Unattended = true
	args := slices.Concat([]string{string(step.Kind), "--repo=" + in.Location}, s.flags, in.Flags, step.Flags)
	if step.To != nil {
		second, err := s.secretsOf(ctx, step.To)
		if err != nil {
			return nil, err
		}
		command.second, args = &second, slices.Concat(args, step.To.Flags, []string{"--to=" + step.To.Location})
	}

	done := make(chan error, 1)
	go func() { done <- command.run(ctx, slices.Concat(args, []string{"--"}, step.Args)) }()
	select {
	case err = <-done:
	case <-ctx.Done():
		select {
		case err = <-done:
		case <-time.After(stepGrace):
			return nil, ctx.Err()
		}
	}
	command.console.EndProgress()
	memory.AllowGarbage(memory.UsualGarbage) // which gc and check have changed
	if !s.p.json {
		s.p.printf("%s", output.Bytes())
		_ = s.p.out.Flush() // it keeps its error
	} else if json.Valid(output.Bytes()) {
		return output.Bytes(), withJobAdvice(err)
	}
	return nil, withJobAdvice(err)
}

// withJobAdvice speaks of keys, where advice would speak of flags.
func withJobAdvice(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, console.ErrNoTerminal):
		return errors.New("the repository is encrypted; give it a password-file or a password-command in the job file")
	case errors.Is(err, repo.ErrBusy):
		return fmt.Errorf("%w; the job's wait says how long to wait", err)
	}
	return fmt.Errorf("%w%s", err, advice(err))
}
