// Package scratch makes temporary files for what would not fit in memory.
package scratch

import (
	"errors"
	"fmt"
	"os"

	"github.com/casstor/casstor/internal/fs/oserror"
)

// File is gone once it is closed, and on Unix also if the process dies.
type File struct {
	*os.File
	named bool
}

// New makes a file in the system's temporary directory.
func New() (*File, error) {
	file, err := os.CreateTemp("", "casstor-")
	if oserror.IsOutOfDescriptors(err) {
		return nil, fmt.Errorf("make a temporary file: %w", err)
	} else if err != nil {
		// Not wrapped, or it could pass for news about the caller's own file.
		return nil, errors.New("make a temporary file (TMPDIR says where): " + err.Error())
	}
	return &File{File: file, named: os.Remove(file.Name()) != nil}, nil
}

// Close closes and removes the file.
func (f *File) Close() error {
	err := f.File.Close()
	if f.named {
		_ = os.Remove(f.Name())
	}
	return err
}
