//go:build !linux

package producer

import (
	"os"
	"os/exec"
)

// Elsewhere, a program that outlives its parent ends when it next writes to the closed pipe.

func endWithParent(*exec.Cmd) {}

func descendants(int) []*os.Process { return nil }
