package main

import (
	"flag"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

var released = flag.String("released", "", "the program of the first release, which make test-released builds")

func TestSharingWithTheRelease(t *testing.T) {
	if *released == "" {
		t.Skip("run make test-released")
	}
	runScripts(t, "released", func(env *testscript.Env) string {
		env.Setenv("RELEASED", *released)
		return filepath.Join(env.WorkDir, "repo")
	})
}
