package safety

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"
)

// Report is what a harness has done.
type Report struct {
	// Runs were judged, and in Failed of them a command ended with an error.
	Runs, Failed int
	// Findings are the runs that broke the model, each with what it takes to repeat it.
	Findings []error
}

// Err is nil if nothing was found.
func (r Report) Err() error {
	const shown = 5
	if len(r.Findings) == 0 {
		return nil
	}
	return fmt.Errorf("%d of %d runs went wrong:\n%w", len(r.Findings), r.Runs, errors.Join(r.Findings[:min(shown, len(r.Findings))]...))
}

// trial is one run. It says whether a command failed, and returns what it found.
type trial func(ctx context.Context) (failed bool, finding error)

func runAll(ctx context.Context, parallel int, trials []trial) (report Report) {
	var mu sync.Mutex
	var all errgroup.Group
	all.SetLimit(parallel)
	for _, try := range trials {
		all.Go(func() error {
			failed, finding := try(ctx)
			mu.Lock()
			defer mu.Unlock()
			if report.Runs++; failed {
				report.Failed++
			}
			if finding != nil {
				report.Findings = append(report.Findings, finding)
			}
			return nil
		})
	}
	_ = all.Wait() // none fails
	return report
}
