package main

import (
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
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
	build, _ := debug.ReadBuildInfo()
	racing := slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	runScripts(t, "any", func(env *testscript.Env) string {
		if racing && slices.Contains([]string{"script-copy", "script-edit", "script-encryption"}, filepath.Base(env.WorkDir)) {
			env.T().Skip("under the race detector these take twice as long as all the others")
		}
		env.Setenv(parityVariable, "1")
		return filepath.Join(env.WorkDir, "repo")
	})
}
