// Package usage marks the errors that blame the caller's arguments.
package usage

import (
	"errors"
	"fmt"
)

// Err is wrapped by every marked error.
var Err = errors.New("invalid argument")

type marked struct{ error }

func (m marked) Unwrap() []error { return []error{m.error, Err} }

// Mark returns err with the same text, wrapping Err too. Nil stays nil.
func Mark(err error) error {
	if err == nil {
		return nil
	}
	return marked{err}
}

// Errorf is fmt.Errorf, marked.
func Errorf(format string, args ...any) error { return Mark(fmt.Errorf(format, args...)) }
