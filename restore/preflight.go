package restore

import (
	"context"
	"fmt"
)

// preflight looks for signs that the user has not said what they meant, before anything is
// replaced or deleted. It warns of each, and then asks once.
func (s *session) preflight(ctx context.Context, dest destination) error {
	if !s.options.Overwrite {
		return nil
	}
	for _, check := range []func(context.Context, destination) error{s.checkPatterns, s.checkEmptied, s.checkLikeness, s.checkGaps, s.checkExcluded} {
		if err := check(ctx, dest); err != nil {
			return err
		}
	}
	if s.options.Delete {
		return s.ask(ctx, fmt.Sprintf("Overwrite and delete in %s?", dest.shown))
	}
	return s.ask(ctx, fmt.Sprintf("Overwrite in %s?", dest.shown))
}

// doubtf warns of something that may cost data, and so calls for a question.
func (s *session) doubtf(format string, args ...any) {
	s.doubted = true
	s.report.Warnf(format, args...)
}

// ask puts the question if there is a doubt, and somebody to settle it.
func (s *session) ask(ctx context.Context, question string) error {
	if !s.doubted || s.options.DryRun || s.options.Force || s.options.Confirm == nil {
		return nil
	}
	s.doubted = false
	return s.options.Confirm(ctx, question)
}
