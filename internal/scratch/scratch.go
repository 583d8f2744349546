// Package scratch makes temporary files for what would not fit in memory.
package scratch

import (
	"fmt"
	"os"
)

// File is gone once it is closed, and on Unix also if the process dies.
type File struct {
	*os.File
	named bool
}

// New makes a file in the system's temporary directory.
func New() (*File, error) {
	file, err := os.CreateTemp("", "casstor-")
	if err != nil {
		return nil, fmt.Errorf("make a temporary file (TMPDIR says where): %w", err)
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
