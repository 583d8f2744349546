// Package need skips a test that lacks a server or a program, and in CI, which has them all, fails it.
// Unlike testkit it imports nothing of casstor, so the tests of any layer can use it.
package need

import (
	"fmt"
	"os"
	"os/exec"
	"testing"
)

// Met ends the test unless lack is nil.
func Met(t testing.TB, lack error) {
	t.Helper()
	if lack != nil && os.Getenv("CI") == "true" {
		t.Fatal(lack)
	} else if lack != nil {
		t.Skip(lack)
	}
}

// Programs wants each on the PATH.
func Programs(t testing.TB, names ...string) {
	t.Helper()
	for _, name := range names {
		_, err := exec.LookPath(name)
		Met(t, err)
	}
}

// Server returns the address in an environment variable, which the command start prints.
func Server(t testing.TB, what, variable, start string) string {
	t.Helper()
	address := os.Getenv(variable)
	if address == "" {
		Met(t, fmt.Errorf("no %s: export %s=$(%s)", what, variable, start))
	}
	return address
}
