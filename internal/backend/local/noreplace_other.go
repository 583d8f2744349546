//go:build !linux

package local

import "errors"

func renameNoReplace(_, _ string) error { return errors.ErrUnsupported }
