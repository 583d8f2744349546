package store

import (
	"context"
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/edit"
	"github.com/casstor/casstor/internal/growable"
	"github.com/casstor/casstor/internal/mirror"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

// ImportOptions are as in Options.
type ImportOptions struct {
	Wait   time.Duration
	Events repo.Events
}

// ImportResult says what was copied.
type ImportResult struct {
	// Versions were copied, Present were there already, and Events.Problem named the Failed.
	Versions, Present, Failed int64
	// Bytes are the sizes of the copied versions. FetchedBytes of them had to be read.
	Bytes, FetchedBytes int64
	// These are as in Result.
	NewBlocks, NewBytes, StoredBytes int64

	_ growable.Mark
}

// Import copies into r the versions that it lacks from another repository, which may have
// other keys and settings. Each path is a version, a name or a folder, and none means all.
// Versions keep their times, and their numbers where r has not used those. Only blocks
// that r lacks are written, so a second call goes on where an interrupted one stopped.
//
// If some versions cannot be copied, the rest are, and the result comes with an error
// that wraps repo.ErrIncomplete, and repo.ErrDamaged if that was a cause.
func Import(ctx context.Context, r, from *repo.Repository, paths []string, options ImportOptions) (ImportResult, error) {
	reporter := report.Start(options.Events)
	defer reporter.Stop()
	if len(paths) == 0 {
		paths = []string{""}
	}
	m := mirror.New((*repository.Repository)(from), edit.Editor{Repository: (*repository.Repository)(r), Wait: options.Wait, Notef: reporter.Notef}, reporter)
	if err := m.Copy(ctx, paths); err != nil {
		return ImportResult{}, fmt.Errorf("copy: %w", err)
	}
	result := ImportResult{
		Versions: m.Copied, Present: m.Present, Failed: reporter.Problems(), Bytes: m.Bytes, FetchedBytes: m.Fetched(),
		NewBlocks: m.NewBlocks, NewBytes: m.NewBytes, StoredBytes: m.StoredBytes,
	}
	if result.Failed == 0 {
		return result, nil
	}
	err := fmt.Errorf("the copy is %w: %s could not be copied", repo.ErrIncomplete, display.Count(result.Failed, "version"))
	if m.Damage != nil {
		err = fmt.Errorf("%w, and %w", err, repo.ErrDamaged)
	}
	return result, err
}
