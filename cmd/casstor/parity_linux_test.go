package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/casstor/casstor/internal/testkit"
)

const parityVariable = "CASSTOR_TEST_PARITY"

// addParityToInit gives the repository under test two more disks, in a script that does
// not know of them.
func addParityToInit() {
	if home := os.Getenv("CASSTOR_REPO"); os.Getenv(parityVariable) != "" && len(os.Args) > 1 && os.Args[1] == "init" {
		os.Args = append(os.Args, "--parity", "2+1", "--disk", home+"-b", "--disk", home+"-c")
	}
}

func TestScriptsWithParity(t *testing.T) {
	testkit.SkipIfShort(t, "TestScripts runs the same scripts without parity")
	runScripts(t, "any", func(env *testscript.Env) string {
		env.Setenv(parityVariable, "1")
		return filepath.Join(env.WorkDir, "repo")
	})
}
