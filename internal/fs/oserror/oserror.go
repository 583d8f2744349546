// Package oserror reads the errors of system calls.
package oserror

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// IsOutOfDescriptors reports whether err is the process's or the system's failure to
// open one more file, which says nothing about that file.
func IsOutOfDescriptors(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// WithoutPath is for a caller that names the file itself.
func WithoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return os.NewSyscallError(pathErr.Op, pathErr.Err)
	}
	return err
}

// LeadsNowhere reports whether a stat's error shows that no file is at the end of its path.
func LeadsNowhere(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ELOOP)
}
