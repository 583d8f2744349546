// Package blob is the contract between packed storage and a place that keeps named bytes.
// blobtest checks an implementation.
package blob

import (
	"context"
	"io"
)

// Store keeps named bytes that never change. Its methods are safe for concurrent use, and
// see what any process had finished before they were called. A failure to look is an error,
// and never an absence.
type Store interface {
	// Put begins a pack or an index file, whose name nobody else would choose.
	Put(ctx context.Context, name Name) (Upload, error)

	// PutIfAbsent makes a record, atomically and durably. Of all the calls for one name exactly
	// one returns nil, and the others backend.ErrExists once the winner's is durable. It also
	// makes a mark, which has no data, need not be durable, and may be made twice.
	PutIfAbsent(ctx context.Context, name Name, data []byte) error

	// Open gives a blob to read ranges of. It fails with fs.ErrNotExist for one that is absent,
	// and no other failure may wrap that.
	Open(ctx context.Context, name Name) (file File, size int64, err error)

	// Exists is false only of a blob that is surely absent.
	Exists(ctx context.Context, name Name) (bool, error)

	// List returns, in any order, the next element of each name below dir. It may add some that
	// lead to no blob.
	List(ctx context.Context, dir Name) ([]string, error)

	// Delete removes a blob, and a record durably. One that is absent is no error.
	Delete(ctx context.Context, name Name) error
}

// Storage is all that a packed back end needs. It may be a FileSystem or Redundant too.
type Storage interface {
	Store
	Fence
	io.Closer
}

// File is an open blob, which outlives the context that it was opened under.
// If the blob is deleted meanwhile, a read may fail with fs.ErrNotExist.
type File interface {
	io.ReaderAt
	io.Closer
}

// Upload is a blob that nobody else sees yet. Once a write has failed, so does Commit.
type Upload interface {
	io.Writer
	// Commit makes the blob durable and visible, whole.
	Commit() error
	// Close ends every upload, and drops one that was not committed.
	Close()
}
