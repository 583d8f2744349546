package safety

import (
	"context"
	"errors"
	"fmt"
	"io"
	"syscall"

	"github.com/casstor/casstor/repo"
)

// reference is what a command does when nothing fails.
type reference struct {
	calls  []Call
	output string
	state  string
	err    error
}

func (w *World) dryRun(ctx context.Context, c Command) (ref reference, err error) {
	if ref, known := w.references[c.Name]; known {
		return ref, nil
	}
	r, err := w.newRun(ctx, c)
	if err != nil {
		return ref, err
	}
	var recorder Recorder
	p := r.processes[0]
	r.execute(ctx, p, recorder.Gate, WithLock)
	now, err := r.judge(ctx)
	// Some commands are about names that only others make.
	if !errors.Is(p.err, repo.ErrNotFound) {
		err = errors.Join(err, p.err)
	}
	if err = errors.Join(err, r.site.Close()); err != nil {
		return ref, fmt.Errorf("%s, by itself: %w", c.Name, err)
	}
	w.references[c.Name] = reference{recorder.Calls, p.output.String(), now.String(), p.err}
	return w.references[c.Name], nil
}

// FailEachCall runs c with each fault that FaultsOf gives. It has to give the right result or
// fail, and all that was stored has to restore.
func (w *World) FailEachCall(ctx context.Context, c Command, seed uint64, limit int) Report {
	ref, err := w.dryRun(ctx, c)
	if err != nil {
		return Report{Runs: 1, Findings: []error{err}}
	}
	var trials []trial
	for _, f := range FaultsOf(ref.calls, seed, limit) {
		// To a repair a file that stays unreadable is damaged, and is set aside.
		if c.Name == "repair" && f.Manner == Lasting && (errors.Is(f.Err, syscall.EIO) || errors.Is(f.Err, io.EOF)) {
			continue
		}
		trials = append(trials, func(ctx context.Context) (bool, error) {
			failure, finding := w.tryFault(ctx, c, f, ref)
			if finding != nil {
				finding = fmt.Errorf("%s, when %s, gave %q: %w", c.Name, f, fmt.Sprint(failure), finding)
			}
			return failure != nil, finding
		})
	}
	return runAll(ctx, w.storage.Parallel(), trials)
}

func (w *World) tryFault(ctx context.Context, c Command, f *Fault, ref reference) (failure, finding error) {
	r, err := w.newRun(ctx, c)
	if err != nil {
		return nil, err
	}
	defer func() { finding = errors.Join(finding, r.site.Close()) }()
	p := r.processes[0]
	r.execute(ctx, p, f.Gate, WithLock)
	if failure = p.err; failure == nil && (ref.err != nil || p.output.String() != ref.output) {
		return nil, fmt.Errorf("it printed %.200q, and not %.200q (%v)", p.output.String(), ref.output, ref.err) //nolint:errorlint // it may be nil
	}
	if err := r.site.Lapse(); err != nil {
		return failure, err
	}
	if failure != nil && c.resumable {
		again := &process{Command: c, world: w, tag: p.tag}
		r.processes = append(r.processes, again)
		// All may have been done, and only the last reply lost.
		if r.execute(ctx, again, open, WithLock); again.err != nil && !errors.Is(again.err, repo.ErrNotFound) {
			return failure, fmt.Errorf("run again: %w", again.err)
		}
	}
	now, err := r.judge(ctx)
	if err == nil && (failure == nil || c.resumable) && now.String() != ref.state {
		err = fmt.Errorf("the repository has %s\nand not %s", now, ref.state)
	}
	return failure, err
}
