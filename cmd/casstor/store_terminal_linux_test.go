package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
)

func TestDoubtfulStoreAsksAtATerminal(t *testing.T) {
	_, dir := testkit.NewRepo(t)
	home := t.TempDir()
	for _, path := range []string{"photos/a", "docs/b", "other/photos/c"} {
		testkit.Write(t, filepath.Join(home, path), []byte(path))
	}
	testkit.Must(t, os.Mkdir(filepath.Join(home, "empty"), 0o755))
	output(t, casstor(t, dir, "store", filepath.Join(home, "photos")))
	output(t, casstor(t, dir, "store", filepath.Join(home, "docs"), "given"))
	for _, try := range []struct {
		args, answer string
		code         int
	}{{"other/photos", "\n", 1}, {"docs photos", "n\n", 1}, {"empty given", "no\n", 1}, {"docs photos", "y\n", 0}} {
		command := casstor(t, dir, append([]string{"store"}, strings.Fields(try.args)...)...)
		command.Dir = home
		screen := onTerminal(t, command)
		screen.await("[y/N]")
		_, err := screen.WriteString(try.answer)
		testkit.Must(t, err)
		screen.await(map[int]string{0: "stored photos@2", 1: "nothing was changed"}[try.code])
		wantExit(t, command, try.code)
	}
	if got := output(t, casstor(t, dir, "versions")); strings.Count(got, "@") != 3 {
		t.Errorf("the versions are\n%s", got)
	}
}
