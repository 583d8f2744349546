package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/casstor/casstor/internal/spill/scratch"
	"github.com/casstor/casstor/repo"
)

// An Appender gathers bytes for the end of a file. They wait in a temporary file, unseen
// by others and in no cleanup's way, until Commit. It is not safe for concurrent use.
type Appender struct {
	repository *repo.Repository
	path       string
	options    AppendOptions

	spool *scratch.File
	size  int64
	// failure ends the Appender's use.
	failure error
}

// NewAppender returns an Appender for the file at path. It must be closed.
func NewAppender(r *repo.Repository, path string, options AppendOptions) (*Appender, error) {
	spool, err := scratch.New()
	if err != nil {
		return nil, err
	}
	return &Appender{repository: r, path: path, options: options, spool: spool}, nil
}

// Write gathers all of p, or with an error none of it.
func (a *Appender) Write(p []byte) (int, error) {
	if a.failure != nil {
		return 0, a.failure
	}
	if _, err := a.spool.WriteAt(p, a.size); err != nil {
		return 0, fmt.Errorf("gather for %s: %w", a.path, err)
	}
	a.size += int64(len(p))
	return len(p), nil
}

// Commit appends what has been gathered since the last Commit, as Append does. After
// repo.ErrBusy it can be called again. Any other error ends the Appender's use: a commit
// whose answer was lost may have landed, and must not land twice.
func (a *Appender) Commit(ctx context.Context) (Result, error) {
	if a.failure != nil {
		return Result{}, a.failure
	}
	result, err := Append(ctx, a.repository, io.NewSectionReader(a.spool, 0, a.size), a.path, a.options)
	if err == nil {
		a.size = 0
		_ = a.spool.Truncate(0) // only to give the room back
	} else if !errors.Is(err, repo.ErrBusy) {
		a.failure = err
	}
	return result, err
}

// Close drops what has not been committed.
func (a *Appender) Close() error {
	a.failure = fs.ErrClosed
	return a.spool.Close()
}
