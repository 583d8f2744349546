package main

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/casstor/casstor/internal/hdfs/hdfstest"
)

func TestHDFSScripts(t *testing.T) {
	space := hdfstest.New(t)
	runScripts(t, "hdfs", func(env *testscript.Env) string {
		env.Setenv("HDFS", space.URL(filepath.Base(env.WorkDir)))
		return filepath.Join(env.WorkDir, "repo")
	})
}
